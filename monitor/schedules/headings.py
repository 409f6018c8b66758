"""What the columns of a schedule are called, in English, German, French and Spanish."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ingest.wording import Given
from monitor.model.periods import REGIONS
from monitor.schedules.orders import ScheduleError, split_setting
from monitor.sheets.pages import fold, heading_key

# Where a sheet has several columns for a field, the one whose heading is listed first is preferred.
# After the bar come the French and Spanish headings.
_HEADINGS = {
    "station": "call letters, call sign, calls, station, station id, station name, channel,"
    " outlet, radio station, radio, sender, sendername, radiosender, kanal | antenne, chaine,"
    " support, emisora, estacion, cadena, canal",
    "reference": "reference, reference id, ref, isci, isci code, ad id, ad id code, isci ad id,"
    " ad id isci, spot id, spot code, copy code, copy id, clock number, clock no, racc, creative"
    " id, creative code, code, cart, cart number, cart no, cart id, cut, cut id, copy, spot,"
    " advert, ad, creative, commercial, material, copy title, copy name, spot title, spot name,"
    " creative title, creative name, motivnummer, motiv nr, motiv id, motiv, motivname, sujet,"
    " werbemittel, spotname | code spot, code message, message, creation, referencia, codigo,"
    " clave, cuna, anuncio, creatividad, motivo",
    "date": "date, air date, dates, air dates, run date, run dates, spot date, tx date, flight,"
    " flight dates, period, broadcast date, datum, sendedatum, ausstrahlungsdatum, termin,"
    " zeitraum, laufzeit | date de diffusion, periode, fecha, fechas, fecha de emision, periodo",
    "start_date": "start date, flight start, flight start date, first day, first date, from"
    " date, date from, begin date, startdatum, datum von, erster tag, kampagnenstart | date de"
    " debut, date debut, du, premier jour, fecha de inicio, fecha inicio, fecha inicial, primer"
    " dia",
    "end_date": "end date, flight end, flight end date, last day, last date, to date, date to,"
    " stop date, enddatum, datum bis, letzter tag, kampagnenende | date de fin, date fin, au,"
    " dernier jour, fecha de fin, fecha fin, fecha final, ultimo dia",
    "week": "week, week of, wk of, week commencing, week starting, week beginning, w c, woche,"
    " week ending, w e, kw, kalenderwoche | semaine, semaine du, semana, semana del",
    "weeks": "weeks, wks, no of weeks, number of weeks, of weeks, total weeks, wochen, anzahl"
    " wochen | semaines, nombre de semaines, semanas",
    "days": "days, day, days of week, days of the week, day of week, dow, weekdays, weekday,"
    " air days, broadcast day, mtwtfss, tage, tag, wochentage, wochentag, sendetage, sendetag |"
    " jours, jour, jours de diffusion, jours de la semaine, dias, dia, dias de la semana, dias de"
    " emision",
    "except": "except, except dates, excluding, excluded dates, exclusions, hiatus, hiatus"
    " dates, blackout, blackout dates, blackout days, not on, ausser, ausgenommen, sperrtage |"
    " sauf, excepto",
    "time": "time, air time, booked time, spot time, scheduled time, tx time, booked, at, when,"
    " date time, date and time, scheduled, window, time window, time band, time slot, time"
    " period, time range, slot, times, hours, daypart, dayparts, days times, day time, rotation,"
    " zeit, uhrzeit, sendezeit, zeitschiene, zeitfenster, tageszeit | heure, heures, horaire,"
    " horaires, heure de diffusion, tranche, tranche horaire, plage horaire, creneau, creneau"
    " horaire, hora, horas, horario, hora de emision, franja, franja horaria",
    "hour": "hour, stunde, sendestunde, werbestunde |",
    "start": "start, from, start time, time from, from time, window start, earliest, begin,"
    " earliest time, not before, von, ab, beginn, startzeit, uhrzeit von, zeit von | debut, de,"
    " heure de debut, heure debut, inicio, desde, hora de inicio, hora inicio",
    "end": "end, to, until, end time, time to, to time, window end, latest, stop, stop time,"
    " latest time, not after, thru, bis, ende, endzeit, uhrzeit bis, zeit bis | fin, a, heure de"
    " fin, heure fin, hasta, hora de fin, hora fin",
    "count": "count, spots, quantity, qty, units, no of spots, number of spots, of spots, no"
    " spots, spot count, insertions, frequency, anzahl, anzahl spots, menge, schaltungen,"
    " frequenz | nombre de spots, nb spots, nb de spots, nb, quantite, passages, diffusions,"
    " cantidad, cunas, pases, inserciones, numero de cunas, no de cunas",
    "per_day": "per day, daily, a day, spots day, pro tag, je tag, tag, taglich | par jour,"
    " jour, por dia, al dia, dia, diarias, diarios",
    "per_week": "per week, per wk, weekly, a week, spots wk, spw, npw, wk, week, pro woche, je"
    " woche, woche | par semaine, semaine, sem, por semana, a la semana, semana, semanales",
    "per": "per, basis, pro | par, por",
    "total": "total spots, spots total, total units, total count, tot spots, gesamtanzahl,"
    " spots gesamt, anzahl gesamt, summe spots, total, totals, tot, sum, summe, gesamt | total de"
    " spots, nombre total, total cunas, total de cunas, total pases",
    "length": "length, len, spot length, duration, dur, seconds, secs, sec, lange, laenge,"
    " spotlange, dauer, sekunden, sek | duree, longueur, duracion, segundos",
    "rate": "rate, unit rate, spot rate, rate per spot, rate spot, unit cost, cost per spot,"
    " cost spot, unit price, price per spot, price, net rate, gross rate, einzelpreis, spotpreis,"
    " preis pro spot, preis | prix unitaire, tarif unitaire, tarif, prix, precio unitario,"
    " tarifa, precio",
    "cost": "total cost, line total, total price, total amount, cost, amount, gesamtpreis,"
    " kosten, betrag | cout total, prix total, montant, cout, coste total, costo total, importe,"
    " coste",
    "currency": "currency, wahrung | devise, moneda",
    "advertiser": "advertiser, client, customer, kunde, werbekunde | annonceur, anunciante,"
    " cliente",
    "campaign": "campaign, kampagne | campagne, campana",
    "timezone": "timezone, zone, tz, zeitzone | fuseau horaire, fuseau, zona horaria, huso horario",
    "status": "status | statut, estado",
    "ignore": "notes, note, remarks, remark, comments, comment, description, market, agency,"
    " buyer, product, brand, line, line no, order, order no, order number, order date, contract,"
    " estimate, invoice, invoice date, created, updated, exported, booked on, band, format,"
    " bemerkung, bemerkungen, anmerkung, kommentar, agentur, produkt, auftrag, auftragsdatum,"
    " buchungsdatum | remarques, commentaire, commentaires, agence, produit, notas,"
    " observaciones, agencia, producto",
}
FIELDS = tuple(_HEADINGS)
#: A heading for spots a day or a week may begin with any of these.
_COUNTED = ("spots", "units", "count", "qty", "anzahl", "passages", "nb", "cunas", "pases")
_UNIT = re.compile(rf"(.+?) ?(?:[(\[](.*)[)\]]| ({'|'.join(REGIONS)}|utc|local|eur|usd|gbp|chf))")


@dataclass(frozen=True, slots=True)
class Meaning:
    field: str
    #: Lower is preferred. The user's own word is -1.
    rank: int
    romance: bool = False


def _vocabulary() -> dict[str, Meaning]:
    known: dict[str, Meaning] = {}
    for field, listed in _HEADINGS.items():
        for romance, headings in zip((False, True), listed.split("|"), strict=True):
            for key in filter(None, map(heading_key, headings.split(","))):
                counted = [word + key for word in _COUNTED] if field.startswith("per_") else []
                for each in (key, *counted):
                    known.setdefault(each, Meaning(field, len(known), romance))
    return known


_KNOWN = _vocabulary()


class Headings:
    """The usual headings, and those that the user names as FIELD=HEADING."""

    def __init__(self, settings: Iterable[str] = ()) -> None:
        self.named: dict[str, tuple[str, str]] = {}
        for setting in settings:
            field, heading = split_setting(setting, Given("column", "FIELD=HEADING"))
            if field_named(field) is None and field_named(heading):
                field, heading = heading, field
            self.named[heading_key(heading)] = (require_field(field), heading)

    def meaning(self, heading: str) -> tuple[Meaning | None, str]:
        """Also returns what follows the heading, as the ET of "Time (ET)"."""
        with_unit = _UNIT.fullmatch(fold(heading))
        unit = (with_unit[2] or with_unit[3] or "") if with_unit else ""
        keys = [heading_key(heading), *([heading_key(with_unit[1])] if with_unit else [])]
        for key in keys:
            if key in self.named:
                return Meaning(self.named[key][0], -1), unit
        if keys[0] == "total" and re.search("[$€£]", heading):
            return _KNOWN["totalcost"], unit
        if keys[0] in _KNOWN:
            return _KNOWN[keys[0]], ""
        return _KNOWN.get(keys[-1]), unit


def meanings_of(settings: Iterable[str]) -> dict[str, dict[str, str]]:
    """From FIELD:TEXT=VALUE. By field, what each folded text stands for."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for setting in settings:
        parts = re.fullmatch(r"([^:]+):(.*\S.*)=(.*\S.*)", setting, re.DOTALL)
        if parts is None:
            form = Given("meaning", "FIELD:TEXT=VALUE")
            raise ScheduleError(f"cannot read {setting!r}: give ", form)
        found[require_field(parts[1])][fold(parts[2])] = parts[3].strip()
    return found


def field_named(word: str) -> str | None:
    return next((field for field in FIELDS if heading_key(field) == heading_key(word)), None)


def require_field(word: str) -> str:
    """A field by its own name, or by any heading of it."""
    known = _KNOWN.get(heading_key(word))
    if field := field_named(word) or (known and known.field):
        return field
    raise ScheduleError(f"a schedule has no field {word!r}: it has {', '.join(FIELDS)}")
