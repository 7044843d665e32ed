"""What a column's header says about its role."""

import re
import unicodedata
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
        exit-age age-exit state-end-time time-f-or-s service-life runtime operating-time time-service test-time
        zeit lebensdauer laufzeit dauer temps durée durée-de-vie tiempo duración tempo durata tijd czas время наработка
        时间 寿命 時間 시간""",
    Heading("time", 2): "t mileage distance odometer usage survival follow-up tenure betriebsstunden",
    Heading("time", 1): "age x y year month day value values data",
    Heading("failure time"): """failure-time failure-times fail-time time-failure times-failure time-fail failure-age
        age-failure breakdown-time time-breakdown time-death ausfallzeit""",
    Heading("status"): """status state event failed fail failure delta d e dead death died observed outcome fustat
        uncensored f-s f-or-s f-c state-f-or-s ausfall ausgefallen zustand ereignis statut état événement estado evento
        falla falha stato статус состояние отказ 状态 状態 상태""",
    Heading("status", 1): "result condition indicator flag",
    Heading("censored"): "censored right-censored suspended suspension survived alive running runout zensiert censuré",
    Heading("censor"): "censor cens cen cnsr censoring c censura censure zensur",
    Heading("failures"): "failures fails deaths events ausfälle",
    Heading("suspensions"): "suspensions survivors runouts censorings withdrawals s",
    Heading("removed"): "removed removals removal withdrawn r ri",
    Heading("component"): """component mode modes cause causes failure-mode fail-mode mode-failure failure-cause
        cause-failure cause-death failure-type type-failure failure-mechanism mechanism event-type failure-code fmode
        failed-component subpopulation ausfallart ausfallursache ursache fehlerart modo causa причина""",
    Heading("count"): """count counts qty quantity freq frequency number-state number-units num-units n-units no-units
        unit-count number-items multiplicity anzahl häufigkeit cantidad quantité quantidade effectif количество 数量""",
    Heading("count", 1): "n number num units weight weights wt nombre",
    Heading("lower"): "lower left lo low l lb tl xl from interval-start last-inspected last-inspection",
    Heading("upper"): "upper right hi high u ub tu xr to interval-end",
    Heading("entry"): "entry enter entered ageentry entrytime truncation trunc left-truncation left-truncated",
    Heading("start"): "start begin tstart t0",
    Heading("stop"): "stop end tstop",
    Heading("index"): "id index idx no nr row rownames obs observation unit item serial sn specimen sample subject i",
    Heading("covariate"): """group grp sex gender treatment trt rx arm batch lot stage site source line machine plant
        supplier vendor design model temperature temp voltage stress load operator note notes comment comments remarks
        date timestamp rate probability percent rank cost""",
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
TIME_ROLES = frozenset({"time", "failure time", "failures", "lower", "upper", "stop"})


def without_units(name: str) -> str:
    """Return a header without its bracketed part, unless there is nothing else."""
    name = unicodedata.normalize("NFKC", name)
    return _BRACKETS.sub(" ", name).strip() or name


def is_vague(name: str) -> bool:
    """Say whether a header such as "age" or "x" names the time only where nothing else can."""
    return _EXACT.get(fold(without_units(name))) == Heading("time", 1) or fold(name).startswith("age")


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
    parts = [fold(part) for part in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])", bare) if part]
    kept = [part for part in parts if part not in _FILLERS]
    plain = [part for part in kept if part not in UNITS]
    measured = len(plain) < len(kept)
    if found := _EXACT.get("".join(parts)) or _EXACT.get("".join(kept)):
        return found
    if measured and not plain:
        return Heading("time", 2)
    found = _EXACT.get("".join(plain))
    if found and (not measured or found.role in TIME_ROLES - {"failures"} | {"entry", "start", "covariate"}):
        return Heading("time", 2) if found == Heading("time", 1) and "age" not in plain else found
    return _compound(plain, timed=measured or bool(_TIME & set(plain)) or plain[:1] == ["t"])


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
