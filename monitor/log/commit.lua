-- One station's update, written whole or not at all. journal.py builds the arguments.
local checkpoint, events, statuses, plays, credits, by_station, heard, dead_air = unpack(KEYS, 1, 8)

local taken = 0
local function take()
  taken = taken + 1
  return ARGV[taken]
end
local function take_number()
  return tonumber(take())
end

local revision, receipt = take_number(), take()
local stored = redis.call('HMGET', checkpoint, 'revision', 'receipt')
local stored_revision = tonumber(stored[1]) or 0
if stored_revision ~= revision then
  -- The same update again, after a lost reply, has succeeded. Anything else is a stale owner.
  return (stored_revision == revision + 1 and stored[2] == receipt) and 1 or 0
end

local station, state, status = take(), take(), take()
local max_events, touching_ms, silent_until = take(), take_number(), take_number()

local function add_span(key, from, to)
  while true do
    local other = redis.call(
      'ZRANGE', key, from - touching_ms, '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES')
    if #other == 0 or tonumber(other[1]) > to + touching_ms then
      break
    end
    from, to = math.min(from, tonumber(other[1])), math.max(to, tonumber(other[2]))
    redis.call('ZREM', key, other[1])
  end
  redis.call('ZADD', key, to, string.format('%.0f', from))
end

redis.call('HSET', checkpoint, 'revision', revision + 1, 'state', state, 'receipt', receipt)
redis.call('HSET', statuses, station, status)

for _ = 1, take_number() do
  local kind, data = take(), take()
  redis.call('XADD', events, 'MAXLEN', '~', max_events, '*', 'type', kind, 'data', data)
end

for number = 1, take_number() do
  local id, entry, record, digest, text = take(), take(), take(), take(), take()
  if redis.call('HSETNX', plays, id, record) == 1 then
    redis.call('HSETNX', credits, digest, text)
    redis.call('ZADD', by_station, 0, entry)
    redis.call('ZADD', KEYS[8 + number], 0, entry)
  end
end

for _, key in ipairs({heard, dead_air}) do
  for _ = 1, take_number() do
    local from, to = take_number(), take_number()
    add_span(key, from, to)
  end
end

-- Dead air grows while it lasts, so a crash leaves it ending at the last moment heard.
if silent_until > 0 then
  local latest = redis.call('ZRANGE', dead_air, -1, -1)[1]
  if latest then
    redis.call('ZADD', dead_air, 'GT', silent_until, latest)
  end
end
return 1
