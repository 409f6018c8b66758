-- One entry and its events, written whole or not at all. journal.py builds the argument.
local journal, stream, home, corrected, backdated, documents, once = unpack(KEYS)
local entry, plan = ARGV[1], cjson.decode(ARGV[2])

for _, play in ipairs(plan.corrects) do
  if not plan.by_person and redis.call('ZSCORE', corrected, play) then
    return 0
  end
end
if plan.once and not redis.call('SET', once, '', 'NX', 'EX', plan.once) then
  return 0
end

local id = redis.call('XADD', journal, '*', 'e', entry)
local now = tonumber(string.match(id, '%d+')) / 1000
for _, play in ipairs(plan.by_person and plan.corrects or {}) do
  redis.call('ZADD', corrected, now, play)
end
if plan.air_time and plan.air_time < now - plan.backdated_seconds then
  redis.call('ZADD', backdated, plan.air_time, id)
end
if plan.document and redis.call('HGET', home, 'database') == 'copies' then
  local replaced = redis.call('HGET', documents, plan.document)
  if replaced then
    redis.call('XDEL', journal, replaced)
  end
  redis.call('HSET', documents, plan.document, id)
end
for at = 3, #ARGV, 2 do
  redis.call(
    'XADD', stream, 'MAXLEN', '~', plan.max_events, '*', 'type', ARGV[at], 'data', ARGV[at + 1])
end
return 1
