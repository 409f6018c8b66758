"""When a recording began, by its name or its header."""

from __future__ import annotations

import re
import struct
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from urllib.parse import unquote

from ingest.errors import AirtallyError
from monitor.model.periods import PeriodError, find_zone, is_skipped, readings

YEARS = range(1990, 2100)
#: Of a file whose name gives its end as a bare time.
_LONGEST_HOURS = 6

#: Each of these means one offset everywhere. The others are known only by the station's own zone.
_HOURS_AHEAD = {"Z": 0, "UTC": 0, "GMT": 0, "EDT": -4, "MDT": -6, "PDT": -7, "AKDT": -8}
_HOURS_AHEAD |= {"CEST": 2, "MESZ": 2, "EEST": 3, "MSK": 3, "JST": 9, "AEDT": 11, "NZDT": 13}
#: People write these all year round, so in summer they are in doubt.
_WINTER_NAMES = ("EST", "MST", "PST", "CET", "MEZ", "EET", "AEST", "NZST")
_ZONE_NAMES = "|".join([*list(_HOURS_AHEAD)[3:], *_WINTER_NAMES, "CST|CDT|BST|IST|AST|ADT|HST"])
#: In small letters some of them are words, and so are these in capitals, unless they follow a time.
_WORDS, _SHORT_ZONE_NAMES = "est|cet|ist|ast|mez|eet", "ET|CT|MT|PT"
_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)[-_ ][a-z]+(?:[-_ ][a-z]+)?"
_ZONE_ANYWHERE = re.compile(
    r"(?<![a-z])(?:(?:UTC|GMT)(?:[-+]\d\d?(?:[:_]?(?:[03]0|45))?(?!\d))?"
    rf"|(?!(?-i:{_WORDS}|{_WORDS.title()}))(?:{_ZONE_NAMES})|{_PLACE}"
    rf"|(?<=\d\d[ _])(?:{_WORDS}|(?-i:{_SHORT_ZONE_NAMES})))(?![a-z])",
    re.I,
)
_HALF_DAY = r"(?P<p>[ap])\.? ?m(?![a-z])\.?"
#: An hour of one digit comes from a 12-hour clock, and is read only if we know its AM or PM.
_HOUR = r"(?P<H>\d\d|(?<!\d)\d(?=(?:(?:[.:h]\d\d){0,2}|(?:[-_]\d\d){2})[ _]?[ap]\.? ?m))"
#: Without a point, digits after the seconds are a fraction only if a zone or PM follows.
_POINT = r"(?:[.,]|[-_]?(?=(?:\d{3}){1,3}(?:[-+]\d\d:?\d\d(?!\d)|Z|[ _]?[AP]M)))"
_TIME = (
    rf"{_HOUR}(?:(?P<j>[-_.:h ]?)(?P<M>\d\d)"
    rf"(?:(?:(?P=j)|m)(?P<S>\d\d)s?(?:{_POINT}(?P<f>\d{{1,9}}))?)?)?"
)
_WEST = r"-(?:0\d|1[0-2])"
_AFTER = (
    rf"(?:[ _-]?{_HALF_DAY})?"
    rf"(?:[ _]?(?P<z>Z(?![a-z])|\+\d\d(?:[-_:.]?(?:[03]0|45))?|(?<=[ _]){_WEST}:?[03]0))?(?!\d)"
    rf"(?P<doubt>{_WEST}(?:[-_:.]?[03]0)?(?!\d))?"
)
_AFTERNOON = re.compile(r"(?<![a-z])(?:p\.?m|nachm|ip(?=\.))(?![a-z])|午後|下午|오후", re.I)
_ROUND_TIME = re.compile(r"(?<![^-_ ])(?:[01]\d|2[0-3])[03]0(?![^-_ ])")
#: What programs and file servers write for a minus sign and for a colon.
_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-") | dict.fromkeys(map(ord, "꞉∶\uf022\uf03a"), ":")
_DATE = r"(?<!\d)(?P<Y>(?:19|20)\d\d)(?P<i>[-_./ ]?)(?P<m>\d\d)(?:(?P=i)|/)(?P<d>\d\d)"
_DATE_THEN_TIME = re.compile(rf"{_DATE}(?:[-_. T]{{0,3}}|[-_ ]at[-_ ]){_TIME}{_AFTER}", re.I)
_DATE_ALONE = re.compile(rf"{_DATE}(?!\d)")
#: Below a date folder, the time is all of the name but for words before and after it.
_TIME_ALONE = re.compile(rf"(?:.*[^\W\d_]\d*[-_ ]+|[^\W\d_]*){_TIME}{_AFTER}\D*", re.I)
_UNIX = re.compile(r"(?<![\d.])(1\d{9})(?:\.?(\d{3}))?(?!\d)")
_DAY_OR_MONTH_FIRST = re.compile(r"(?<!\d)\d\d([-_.]?)\d\d\1(?:20)?\d\d(?!\d)")

_FIELDS = {
    **{letter: rf"(?P<{letter}>\d\d?)" for letter in "mdHIMS"},
    "Y": r"(?P<Y>\d{4})",
    "y": r"(?P<y>\d\d)",
    "b": r"(?P<b>[a-z]{3})[a-z]*",
    "f": r"(?P<f>\d{1,6})",
    "p": r"(?P<p>[ap]m)",
    "s": r"(?P<s>\d{9,10})",
    "z": r"(?P<z>Z|UTC|[-+]\d\d:?\d\d)",
}
_REST_OF_A_TIME = {
    "M": r"(?:[.:](?P<M>\d\d)(?!\d))?",
    "S": r"(?:[.:](?P<S>\d\d)(?!\d))?",
    "p": rf"(?:[ _]?{_HALF_DAY})?",
    "z": r"(?:[ _]?(?P<z>(?:UTC|GMT)(?:[-+]\d\d?(?::?\d\d)?)?|Z|\+\d\d:?\d\d)(?![a-z]))?",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HINT = "give --start, or a --pattern such as '%d.%m.%Y_%H%M'"
#: In a broadcast WAV's `bext` chunk: the date, the time, and the samples since midnight.
_BEXT = struct.Struct("<320x10s8sQ")


class StartError(AirtallyError):
    """A recording's start is missing, or could mean two things."""


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """`strftime` codes, `*` for any text within a name, and `/` between a folder and its file."""
    parts, seen = [], set()
    for code, text in re.findall(r"%(.?)|(.)", pattern, re.S):
        if text or code == "%":
            parts.append("[^/]*?" if text == "*" else re.escape(text or "%"))
        elif code not in _FIELDS:
            known = " ".join(f"%{letter}" for letter in sorted(_FIELDS, key=str.lower))
            raise StartError(f"the pattern has %{code}, which is not one of {known}")
        else:
            parts.append(f"(?P={code})" if code in seen else _FIELDS[code])
            seen.add(code)
    needed = ({"Y", "y"}, {"m", "b"}, {"d"}, {"H", "I"})
    if "s" not in seen and not all(seen & either for either in needed):
        raise StartError("the pattern needs a year, a month, a day and an hour, or else %s")
    if "I" in seen and "p" not in seen:
        raise StartError("the pattern needs %p beside %I, to tell morning from evening")
    if re.search("%[HMSp]$", pattern):  # What plainly goes on from that time is read too.
        parts += [rest for code, rest in _REST_OF_A_TIME.items() if code not in seen]
    return re.compile(rf"(?<!\d){''.join(parts)}(?!\d)", re.I)


def read_start(
    path: Path, pattern: re.Pattern[str] | None = None, zone: tzinfo | None = None
) -> datetime:
    """As written: it has a time zone only if the name gives one. `zone` tells what CST means."""
    whole = unicodedata.normalize("NFKC", unquote(path.as_posix())).translate(_DASHES)
    text = whole.rpartition(".")[0] if path.suffix[1:2].isalpha() else whole
    if pattern is not None:
        for first in range(len(whole), -1, -1):
            if match := pattern.match(whole, first):
                return _moment(match.groupdict())
        raise StartError("its name does not fit the pattern")
    folders, _, name = text.rpartition("/")
    if (moment := _in_name(name, folders) or _in_header(path)) is not None:
        telling = (
            folder
            for folder in folders.split("/")[-4:]
            if _ZONE_ANYWHERE.fullmatch(folder) or _AFTERNOON.fullmatch(folder)
        )
        return _with_rest_of(" ".join([name, *telling]), moment, zone)
    if _DAY_OR_MONTH_FIRST.search(name) and not _DATE_ALONE.search(name):
        raise StartError(f"its name does not say which is the day, month and year: {_HINT}")
    raise StartError(f"neither its name nor its header says when it began: {_HINT}")


def instants(moment: datetime, zone: tzinfo | None) -> list[float]:
    """The Unix times that a clock time can mean: two in the hour that the clocks repeat."""
    if is_skipped(moment, zone):
        raise StartError(f"{moment:%Y-%m-%d %H:%M} does not exist: the clocks go forward past it")
    return sorted(set(readings(moment, zone)))


def _in_name(name: str, folders: str) -> datetime | None:
    found = list(map(_beyond_doubt, _DATE_THEN_TIME.finditer(name)))
    moments = []
    for fields in found:
        with suppress(StartError):
            moments.append(_moment(fields))
    if not moments:
        moments = [
            datetime.fromtimestamp(float(f"{seconds}.{milliseconds or 0}"), UTC)
            for seconds, milliseconds in _UNIX.findall(name)
        ]
    # A second time that is a little later is the recording's end.
    ends = (moment.replace(tzinfo=moments[0].tzinfo) - moments[0] for moment in moments[1:])
    if not all(timedelta(0) <= length <= timedelta(days=1) for length in ends):
        raise StartError(f"its name holds more than one time: {_HINT}")
    if moments or found:
        return moments[0] if moments else _moment(found[0])
    return _below_date_folder(name, folders)


def _beyond_doubt(match: re.Match[str]) -> dict[str, str | None]:
    """The fields of a time, unless its digits, or those after it, could be read another way."""
    fields, rest = match.groupdict(), match.string[match.end() :]
    hour, minute, last = int(fields["H"]), fields["M"], fields["doubt"]
    if minute is None and not fields["z"] and (last or re.match(r"[\W_]+\d+(?![^\W_])", rest)):
        raise StartError(f"{fields['H']} in its name may or may not be the hour: {_HINT}")
    if fields["j"] == "-" and not fields["S"] and int(minute) == hour + 1:
        raise StartError(f"{fields['H']}-{minute} in its name may be two hours or one: {_HINT}")
    is_odd = minute and int(minute) % 15 and not fields["j"] and not fields["S"]
    if is_odd and (other := _ROUND_TIME.search(rest)) and other.start() > 1:
        raise StartError(f"its name holds more than one time: {_HINT}")
    if not last or fields["z"]:
        return fields
    # In 080000-0500 the last part may be an offset, or the end of the recording.
    if fields["f"] or (fields["S"] and re.search(r"\dT\d", match[0])):
        return fields | {"z": last}
    is_end = not fields["S"] and (int(last[1:3]) - hour) % 24 <= _LONGEST_HOURS
    if not is_end and len(last) > len("-01"):  # Two digits mostly count parts, or hundredths.
        raise StartError(f"{last} in its name may or may not be a time zone: {_HINT}")
    return fields


def _with_rest_of(name: str, moment: datetime, zone: tzinfo | None) -> datetime:
    """Whatever else in the name bears on the time is used, or the file is refused."""
    if moment.hour < 12 and len(_AFTERNOON.findall(name)) > len(re.findall("(?i)am.*pm", name)):
        raise StartError(f"its name says afternoon, but not beside its time: {_HINT}")
    zones = (_named_zone(each, moment, zone) for each in _ZONE_ANYWHERE.findall(name))
    named = set(filter(None, zones))
    offsets = {each.utcoffset(moment) for each in (*named, moment.tzinfo) if each}
    if len(offsets) > 1:
        raise StartError(f"its name holds more than one time zone: {_HINT}")
    return moment.replace(tzinfo=named.pop()) if named else moment


def _named_zone(written: str, moment: datetime, zone: tzinfo | None) -> tzinfo | None:
    """None if it only looks like the name of a place."""

    def on_clocks_of(place: tzinfo | None) -> list[datetime]:
        return [moment.replace(tzinfo=place, fold=fold).astimezone(place) for fold in (0, 1)]

    if (name := written.upper()) in _HOURS_AHEAD or name[-1].isdigit():
        return _zone(name)
    if re.fullmatch(_PLACE, name, re.I):
        if (place := _place_in(name)) is None:
            return None
        fitting = on_clocks_of(place)
    elif name in _SHORT_ZONE_NAMES.split("|"):
        offsets = {each.utcoffset() for each in on_clocks_of(zone)}
        fitting = [each for each in on_clocks_of(find_zone(name)) if each.utcoffset() in offsets]
    else:
        fitting = [each for each in on_clocks_of(zone) if each.tzname() == name]
        if not fitting and name in _WINTER_NAMES:
            fitting = [each for each in on_clocks_of(find_zone(name)) if not each.dst()]
    if len({each.utcoffset() for each in fitting}) == 1:
        return timezone(fitting[0].utcoffset() or timedelta())
    raise StartError(
        f"{name} in its name may mean more than one time zone on that day: "
        "give a --timezone that calls itself so, or a --pattern that leaves it out"
    )


def _place_in(text: str) -> tzinfo | None:
    continent, *words = re.split("[-_ ]", text)
    for count in range(len(words), 0, -1):
        with suppress(PeriodError):
            return find_zone(f"{continent}/{'_'.join(words[:count])}".title())
    return None


def _below_date_folder(name: str, folders: str) -> datetime | None:
    near = "/".join(folders.split("/")[-4:])
    days = list(_DATE_ALONE.finditer(near))
    if not days or _DATE_ALONE.search(name):
        return None
    hour = re.fullmatch(r"/(\d\d)", near[days[-1].end() :])
    name = _ZONE_ANYWHERE.sub("", name)
    if hour and re.fullmatch(r"\d\d", name):
        name = hour[1] + name
    elif hour and not re.search(r"\d", name):
        name = hour[1]
    if not (match := _TIME_ALONE.fullmatch(name)):
        return None
    if hour and not match["p"] and int(match["H"]) != int(hour[1]):
        raise StartError(f"its name and its folder give different hours: {_HINT}")
    # A lone number after a word may be the hour, or may count the parts of a programme.
    word = name[: match.start("H")].strip("-_ ").lower()
    if not match["M"] and not match["p"] and word not in ("", "h", "hour"):
        raise StartError(f"{match['H']} in its name may or may not be the hour: {_HINT}")
    return _moment(days[-1].groupdict() | _beyond_doubt(match))


def _moment(fields: dict[str, str | None]) -> datetime:
    given = {name: text for name, text in fields.items() if text}
    fraction = float(f"0.{given.get('f', 0)}")
    if "s" in given:
        return datetime.fromtimestamp(int(given["s"]) + fraction, UTC)
    try:
        year = int(given["Y"]) if "Y" in given else 2000 + int(given["y"])
        month = int(given["m"]) if "m" in given else _MONTHS.index(given["b"].lower()) + 1
        hour, minute, second = (int(given.get(name, 0)) for name in "HMS")
        if "p" in given and hour <= 12:  # After 20:00, AM is a waveband.
            hour = int(given.get("I", hour)) % 12 + 12 * (given["p"][0].lower() == "p")
        moment = datetime(year, month, int(given["d"]), hour, minute, second)
        zone = _zone(given["z"]) if "z" in given else None
    except ValueError as error:
        raise StartError(f"the time in its name cannot be: {error}; {_HINT}") from error
    if year not in YEARS:
        raise StartError(f"the year in its name would be {year}: {_HINT}")
    return moment.replace(tzinfo=zone) + timedelta(seconds=fraction)


def _zone(text: str) -> tzinfo:
    if not (found := re.search(r"([-+])(\d\d??)[-_:.]?(\d\d)?$", text)):
        return timezone(timedelta(hours=_HOURS_AHEAD[text.upper()]))
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    if offset > timedelta(hours=14):
        raise StartError(f"no time zone is {text}: {_HINT}")
    return timezone(-offset if found[1] == "-" else offset)


def _in_header(path: Path) -> datetime | None:
    with suppress(OSError, ValueError, struct.error), open(path, "rb") as file:
        if file.read(12)[8:] != b"WAVE":
            return None
        chunks: dict[bytes, bytes] = {}
        while len(head := file.read(8)) == 8 and len(chunks) < 64:
            name, size = struct.unpack("<4sI", head)
            chunks[name] = file.read(min(size, _BEXT.size))
            file.seek(size + size % 2 - len(chunks[name]), 1)
        if b"bext" in chunks and b"fmt " in chunks:
            return _origination(chunks[b"bext"], struct.unpack_from("<I", chunks[b"fmt "], 4)[0])
    return None


def _origination(bext: bytes, rate: int) -> datetime | None:
    day, clock, samples = _BEXT.unpack(bext)
    # The standard allows any separator.
    midnight = datetime.combine(
        date(int(day[:4]), int(day[5:7]), int(day[8:])), datetime.min.time()
    )
    counted = timedelta(seconds=samples / rate) if rate and samples else None
    if clock.strip(b"\0 "):
        stated = timedelta(hours=int(clock[:2]), minutes=int(clock[3:5]), seconds=int(clock[6:]))
    elif counted is None:
        return None
    else:
        stated = counted
    # The count is finer, but editors use it for a place on their own timeline.
    if counted is not None and (not stated or abs(counted - stated) <= timedelta(seconds=2)):
        stated = counted
    return midnight + stated if midnight.year in YEARS else None
