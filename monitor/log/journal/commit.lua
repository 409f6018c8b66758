-- One station's update, written whole or not at all. appending.py builds the arguments.
local checkpoint, events, statuses, journal, open_spans, backdated = unpack(KEYS)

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

local station, quoted_station, state, status = take(), take(), take(), take()
local max_events, touching, silent_until = take(), take_number(), take_number()
local backdated_seconds = take_number()

local function append(entry, air_time)
  local id = redis.call('XADD', journal, '*', 'e', entry)
  if air_time and air_time < tonumber(string.match(id, '%d+')) / 1000 - backdated_seconds then
    redis.call('ZADD', backdated, air_time, id)
  end
end

local function open_span(kind)
  local text = redis.call('HGET', open_spans, kind .. ':' .. station) or ''
  local from, to = string.match(text, '(%S+) (%S+)')
  return tonumber(from), tonumber(to)
end

-- A span enters the journal only when the next one begins, however often it grew until then.
local function add_span(kind, from, to)
  local open_from, open_to = open_span(kind)
  if open_from and from <= open_to + touching and to >= open_from - touching then
    from, to = math.min(from, open_from), math.max(to, open_to)
  elseif open_from then
    local entry = '[["live-span","%s",%s,%.3f,%.3f]]'
    append(string.format(entry, kind, quoted_station, open_from, open_to), open_to)
  end
  redis.call('HSET', open_spans, kind .. ':' .. station, string.format('%.3f %.3f', from, to))
end

redis.call('HSET', checkpoint, 'revision', revision + 1, 'state', state, 'receipt', receipt)
if redis.call('HSET', statuses, station, status) == 1 then
  append('[["station",' .. quoted_station .. ']]')
end

for _ = 1, take_number() do
  local kind, data, entry, air_time = take(), take(), take(), take_number()
  if kind ~= '' then
    redis.call('XADD', events, 'MAXLEN', '~', max_events, '*', 'type', kind, 'data', data)
  end
  if entry ~= '' then
    append(entry, air_time)
  end
end

for _ = 1, take_number() do
  local kind, from, to = take(), take_number(), take_number()
  add_span(kind, from, to)
end

-- Dead air grows while it lasts, so a crash leaves it ending at the last moment heard.
local silent_from = silent_until > 0 and open_span('dead-air')
if silent_from then
  add_span('dead-air', silent_from, silent_until)
end
return 1
