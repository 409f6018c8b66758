"""Writes that a Redis at its `maxmemory` must still take, because they lead to free memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import redis

Command = Sequence[Any]

#: As an argument, this stands for the reply to the first command.
FIRST_REPLY = "\0first"

_SCRIPT = """#!lua flags=allow-oom
local at = 1
local function run()
  local first, last = at + 1, at + tonumber(ARGV[at])
  at = last + 1
  return redis.call(unpack(ARGV, first, last))
end
local conditions = tonumber(ARGV[1])
at = 2
for _ = 1, conditions do
  local found = run()
  if (type(found) == 'number' and string.format('%d', found) or found or '') ~= ARGV[at] then
    return 0
  end
  at = at + 1
end
local first_reply = at <= #ARGV and run()
while at <= #ARGV do
  for each = at + 1, at + tonumber(ARGV[at]) do
    if ARGV[each] == '\\0first' then
      ARGV[each] = first_reply
    end
  end
  run()
end
return 1
"""


def write_even_if_full(
    client: redis.Redis,
    commands: Sequence[Command],
    *,
    provided: Sequence[tuple[Command, bytes | str | int | None]] = (),
) -> bool:
    """Run all of `commands` at once, if each command of `provided` still has its reply."""
    arguments: list[Any] = [len(provided)]
    for command, reply in provided:
        arguments += [len(command), *command, b"" if reply is None else reply]
    for command in commands:
        arguments += [len(command), *command]
    return bool(client.eval(_SCRIPT, 0, *arguments))
