"""What a column's header says about its role."""

import re
import unicodedata
from collections.abc import Set
from functools import lru_cache
from typing import NamedTuple

from fastmix.readers.words import UNITS, fold, vocabulary


class Heading(NamedTuple):
    """A role, and how surely the header names it: 3 for a usual name, down to 1 for a hint."""

    role: str
    rank: int = 3


_NAMES = {
    Heading("time"): """time times lifetime lifetimes life lives lifespan lifelength duration durations ttf tte futime
        stime survtime survival-time event-time time-event observed-time observation-time follow-up-time exit exit-time
        exit-age age-exit state-end-time time-f-or-s service-life runtime operating-time time-service test-time event-at
        zeit lebensdauer laufzeit dauer temps durée durée-de-vie tiempo duración tempo durata tijd czas время наработка
        时间 寿命 時間 시간""",
    Heading("time", 2): "t mileage distance odometer usage survival follow-up tenure betriebsstunden",
    Heading("time", 1): "age x y year month day period value values data",
    Heading("failure time"): """failure-time failure-times fail-time time-failure times-failure time-fail failure-age
        age-failure breakdown-time time-breakdown time-death ausfallzeit""",
    Heading("status"): """status state event failed fail failure delta d e dead death died observed outcome fustat
        uncensored f-s f-or-s f-c state-f-or-s ausfall ausgefallen zustand ereignis statut état événement estado evento
        falla falha stato статус состояние отказ 状态 状態 상태""",
    Heading("status", 1): "result condition indicator flag",
    Heading("censored"): "censored right-censored suspended suspension survived alive running runout zensiert censuré",
    Heading("censor"): "censor cens cen cnsr censoring c censura censure zensur",
    Heading("failures"): "failures fails deaths events ausfälle",
    Heading("failures", 2): "returns claims",
    Heading("suspensions"): "suspensions survivors runouts censorings withdrawals s",
    Heading("removed"): "removed removals removal withdrawn r ri",
    Heading("component"): """component mode modes cause causes failure-mode fail-mode mode-failure failure-cause
        cause-failure cause-death failure-type type-failure failure-mechanism mechanism event-type failure-code fmode
        failed-component subpopulation ausfallart ausfallursache ursache fehlerart modo causa причина""",
    Heading("count"): """count counts qty quantity freq frequency number-state number-units num-units n-units no-units
        unit-count number-items multiplicity anzahl häufigkeit cantidad quantité quantidade effectif количество 数量""",
    Heading("count", 1): "n number num units nombre",
    Heading("weight"): """weights wts case-weight case-weights caseweight freq-weight frequency-weight fweight fweights
        freq-wt""",
    Heading("weight", 2): """n-obs cases occurrences repeats repetitions tally group-size items specimens how-many pcs
        pieces stück stk stückzahl menge aantal antal""",
    Heading("weight", 1): "amount weight wt w wgt gewicht poids peso",
    Heading("at_risk"): "at-risk risk-set nrisk natrisk rset on-test unter-risiko à-risque en-riesgo",
    Heading("tested"): "sample-size trials geprüft",
    Heading("population"): "total",
    Heading("left_flag"): """left-censored left-censoring left-cens lcens nondetect below-limit below-detection
        below-lod bdl""",
    Heading("share"): "reliability unreliability surv cdf sf",
    Heading("lower"): "lower left lo low l lb tl xl from interval-start last-inspected last-inspection",
    Heading("upper"): "upper right hi high u ub tu xr to interval-end",
    Heading("entry"): "entry enter entered ageentry entrytime ltrunc",
    Heading("horizon"): "horizon rtrunc",
    Heading("start"): "start begin tstart t0",
    Heading("stop"): "stop end tstop",
    Heading("index"): "id index idx no nr row rownames obs observation unit item serial sn specimen sample subject i",
    Heading("covariate"): """group grp sex gender treatment trt rx arm batch lot stage site source line machine plant
        supplier vendor design model temperature temp voltage stress load operator note notes comment comments remarks
        date timestamp rate probability percent rank cost price pressure humidity""",
}
_EXACT = {name: heading for heading, names in _NAMES.items() for name in vocabulary(names)}
_FILLERS = vocabulary("of to at in the is has until till on bound limit endpoint thousands millions")
_TIME = vocabulary("time times lifetime life duration age")
_FAILURE = vocabulary("fail failed fails failure failures event events death deaths dead died")
_STATUS = _FAILURE | vocabulary("status state indicator ind flag code observed occurred outcome unit vital final os")
_CENSORING = vocabulary("censored suspended suspension suspensions censoring censor cens survivors removed")
_NUMBER = vocabulary("n number num no count qty quantity units")
_THINGS = vocabulary("units items specimens samples parts devices components patients subjects cases observations")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]|\{.*?\}")
_NOTHING = Heading("", 0)
TIME_ROLES = frozenset({"time", "failure time", "failures", "lower", "upper", "stop", "date"})
#: A time with one of these in its header comes before the end of a life.
EARLIER = vocabulary(
    """entry enter entered start begin initial prior previous first in install installation delayed enrolment enrollment
    purchase acquisition"""
)
#: What a count of units may be of, by a word in its header.
_COUNTED = {
    "at_risk": vocabulary("risk riskset remaining surviving"),
    "tested": vocabulary("tested inspected examined checked trials"),
    "passed": vocabulary("passed passes"),
    "population": vocabulary("population fleet exposed exposure shipped shipments sold"),
    "failures": vocabulary("returns claims"),
}
_COUNTING = _NUMBER | _THINGS | vocabulary("total still set size people persons individuals pieces start beginning")
_CUMULATIVE = vocabulary("cum cumul cumulative cumulated accumulated cumsum kumuliert kumulierte cumulé acumulado")
_SHARE = vocabulary("percent percentage pct fraction proportion share")
_OUTCOME = _FAILURE | vocabulary("surviving survived survival alive remaining returned")
_WEIGHT = vocabulary("weight weights wgt")
_STATISTICAL = vocabulary("sample sampling survey case row obs observation freq frequency ipw iptw probability")
_PHYSICAL = vocabulary("kg g mg lb lbs oz kgs grams pounds tons tonnes hz khz mhz ghz")
#: The words that are sought in a header written as one.
_GLUED = vocabulary("at of to left right type entry mode cause total trun trunc truncation truncated hours days").union(
    _TIME, _FAILURE, _CENSORING, _NUMBER, _THINGS, _CUMULATIVE, _WEIGHT, _STATISTICAL, *_COUNTED.values()
)
_LONGEST_GLUED = 30
#: When in a unit's life a date falls, by a word in its header. The first that fits holds.
_MOMENTS = {
    "seen": vocabulary("last censor censored censoring seen contact followup follow cutoff extract extracted asof"),
    "failure": _FAILURE | vocabulary("return returned claim breakdown broke dod ausfall ausfalldatum panne fallo"),
    "end": vocabulary(
        """end ended stop stopped exit out to removal removed retired retirement replaced replacement finish scrapped
        decommissioned disposed"""
    ),
    "entry": vocabulary("entry entered enrolled enrolment enrollment"),
    "start": vocabulary(
        """start started begin from install installed installation commissioned commissioning service inservice built
        build manufacture manufactured mfg production ship shipped shipment sale sold purchase purchased delivery
        delivered deployed birth born dob diagnosis einbau einbaudatum inbetriebnahme baujahr"""
    ),
}


def without_units(name: str) -> str:
    """Return a header without its bracketed part, unless there is nothing else."""
    name = unicodedata.normalize("NFKC", name)
    return _BRACKETS.sub(" ", name).strip() or name


@lru_cache(maxsize=4096)
def _parts(name: str) -> tuple[str, ...]:
    return tuple(fold(part) for part in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])", name[:200]) if part)


def speaks_of(name: str, known: Set[str]) -> bool:
    """Say whether a header has one of the `known` words."""
    return not known.isdisjoint(_parts(name))


def moment(name: str) -> str:
    """Return when a date with this header falls: "start", "entry", "failure", "end", "seen" or, if unknown, "".

    Examples
    --------
    >>> [moment(name) for name in ("Date In-Service", "faildate", "Out of service", "Last seen", "Date")]
    ['start', 'failure', 'end', 'seen', '']
    """
    parts = {fold(name), *_parts(name)}
    parts |= {re.sub("^date|(?:date|year|dt)$", "", part) for part in parts}
    return next((when for when, known in _MOMENTS.items() if parts & known), "")


def is_vague(name: str) -> bool:
    """Say whether a header such as "age" or "x" names the time only where nothing else can."""
    bare = _EXACT.get(fold(without_units(name))) == Heading("time", 1)
    return bare or fold(name).startswith("age") or speaks_of(name, {"max", "maximum"})


@lru_cache(maxsize=4096)
def heading(name: str) -> Heading:
    """Return the role that a header names; "" if it names none.

    Examples
    --------
    >>> [heading(name).role for name in ("Time to failure (h)", "FailureMode", "Qty.", "marital status")]
    ['failure time', 'component', 'count', '']
    """
    if len(name) > 200 or not name:
        return _NOTHING
    if name == "#":
        return Heading("index")
    bare = re.sub(r"^#(?= ?[a-zA-Z])", "number ", without_units(name))
    parts = list(_parts(bare))
    kept = [part for part in parts if part not in _FILLERS]
    plain = [part for part in kept if part not in UNITS]
    measured = len(plain) < len(kept)
    if ("%" in name or _SHARE & set(plain)) and (_OUTCOME | _CUMULATIVE) & set(plain) and not measured:
        return Heading("share")
    if found := _EXACT.get("".join(parts)) or _EXACT.get("".join(kept)):
        return Heading("covariate") if found.role in ("weight", "count") and speaks_of(name, _PHYSICAL) else found
    if "date" in fold(bare) and "todate" not in fold(bare) and moment(name) and not re.search(r"\d", bare):
        return Heading("date")
    if measured and not plain:
        return Heading("time", 2)
    found = _EXACT.get("".join(plain))
    if found and (not measured or found.role in TIME_ROLES - {"failures"} | {"entry", "horizon", "start", "covariate"}):
        return Heading("time", 2) if found == Heading("time", 1) and "age" not in plain else found
    timed = measured or bool(_TIME & set(plain)) or plain[:1] == ["t"]
    found = _truncation(plain) or (None if timed else _counting(parts, set(plain))) or _compound(plain, timed)
    if not found.role and len(parts) == 1 and len(pieces := _unglued(parts[0])) > 1:
        return heading(" ".join(pieces))
    return found


def _unglued(text: str) -> list[str]:
    """Return the known words that a header such as TRUNTIME is made of, the longest first; none if it is not."""
    if text in _GLUED or len(text) > _LONGEST_GLUED:
        return [text]
    for cut in range(len(text) - 1, 1, -1):
        if text[:cut] in _GLUED and (rest := _unglued(text[cut:])):
            return [text[:cut], *rest]
    return []


def _truncation(parts: list[str]) -> Heading | None:
    if not any(re.fullmatch(r"trun|trunc\w*", part) for part in parts):
        return None
    if {"type", "side", "kind", "direction"} & set(parts):
        return Heading("truncation_side")
    if {"right", "r", "upper"} & set(parts):
        return Heading("horizon")
    return Heading("entry" if {"left", "l", "lower"} & set(parts) else "truncation")


def _counting(parts: list[str], plain: set[str]) -> Heading | None:
    """Return the role of a header that counts units in some way other than row by row."""
    phrase, subject = " ".join(parts), plain - _COUNTING
    if plain & _CUMULATIVE or re.search(r"running (?:total|sum)|to date|so far", phrase):
        subject -= _CUMULATIVE | {"running", "sum", "date", "so", "far"}
        return Heading(
            "cumulative" if subject <= _FAILURE | _COUNTED["failures"] | {"freq", "frequency"} else "running total"
        )
    for role, known in _COUNTED.items():
        # A bare "risk" is a score.
        if subject and subject <= known and phrase != "risk":
            return Heading(role, 2)
    if plain & _COUNTING and (subject == {"returned"} or ("total" in plain and subject and subject <= _FAILURE)):
        return Heading("failures", 2)
    if plain & _COUNTING and re.search(r"on test|entering|in service|in (?:the )?field", phrase):
        return Heading("population" if re.search("service|field", phrase) else "at_risk", 2)
    if "total" in plain and not subject:
        return Heading("population")
    if (plain & _WEIGHT and plain & _STATISTICAL) or (
        plain & {"qty", "quantity"} and not subject & (_FAILURE | _CENSORING)
    ):
        return Heading("weight", 2)
    return None


def _compound(parts: list[str], timed: bool) -> Heading:
    rest = set(parts) - _TIME - {"t"}
    if len(parts) == 2 and parts[0] in _NUMBER and parts[1] in _THINGS and not timed:
        return Heading("count")
    roles = {_EXACT.get(part, _NOTHING).role for part in rest}
    if rest & _CENSORING and rest <= _CENSORING | _NUMBER | {"right"} and (timed or rest & _NUMBER):
        return Heading("suspension time" if timed else "suspensions")
    if rest & _FAILURE and rest <= _FAILURE | _NUMBER and (timed or rest - _FAILURE):
        return Heading("failure time" if timed else "failures")
    if timed:
        bounds = roles - {""} if len(rest) == 1 else roles & {"entry"}
        if len(bounds) == 1 and bounds <= {"lower", "upper", "entry", "start", "stop"}:
            return Heading(bounds.pop())
        return Heading("covariate") if rest & {"date", "stamp", "id", "rate"} else Heading("time", 1)
    if rest & _CENSORING and rest <= _CENSORING | _STATUS | {"right", "type", "or"}:
        return Heading("censor")
    if rest & _FAILURE and rest <= _STATUS | {"no", "not", "non", "pass", "or", "type"}:
        return Heading("status", 2) if rest <= _STATUS else Heading("censor")
    if rest and rest <= _STATUS:
        return Heading("status", 2)
    if "covariate" in roles:
        return Heading("covariate")
    if rest & {"mode", "cause"} and rest <= _STATUS | {"mode", "cause", "root", "id", "name", "number", "primary"}:
        return Heading("component", 2)
    if "index" in roles:
        return Heading("index")
    if len(parts) == 1 and re.fullmatch(r"(?:time|t)\d", parts[0]):
        return Heading("time", 2)
    return _NOTHING
