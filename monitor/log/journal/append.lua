-- One entry, written whole or not at all. appending.py builds the arguments.
local journal, location, backdated, documents, corrections, transcripts = unpack(KEYS)
local entry, plan = ARGV[1], cjson.decode(ARGV[2])
local is_kept_whole = redis.call('HGET', location, 'database') == 'copies'

local id = redis.call('XADD', journal, '*', 'e', entry)
local now = tonumber(string.match(id, '%d+')) / 1000
if plan.air_time and plan.air_time < now - plan.backdated_seconds then
  redis.call('ZADD', backdated, plan.air_time, id)
end
if plan.document and is_kept_whole then
  local replaced = redis.call('HGET', documents, plan.document)
  if replaced then
    redis.call('XDEL', journal, replaced)
  end
  redis.call('HSET', documents, plan.document, id)
end
if plan.transcribed_at and is_kept_whole then
  redis.call('ZADD', transcripts, plan.transcribed_at, id)
end
if plan.is_correction and not is_kept_whole then
  redis.call('XADD', corrections, id, 'e', entry)
end
