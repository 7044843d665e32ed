"""The words that people write for a status, a missing value and a unit of time."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Return text without its letter case, accents, spaces and punctuation.

    Examples
    --------
    >>> fold("Right-Censored."), fold("Défaillance")
    ('rightcensored', 'defaillance')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


FAILED = vocabulary(
    """f fail failed fails failure failures event dead death died deceased broken broke breakdown fractured ruptured
    exact uncensored not-censored observed relapse relapsed defective faulty
    ausfall ausgefallen defekt panne défaillance défaillant décès falla fallo falha falhou guasto отказ
    故障 失效 고장"""
)
# These mean censored under any header, and are never the name of a failure mode.
PLAINLY_CENSORED = vocabulary(
    """censored censor censoring cens right-censored suspended suspension suspensions suspend susp unfailed not-failed
    no-failure no-fail non-failure non-failed did-not-fail r-censored rcensor no-event survived survivor surviving
    alive running still-running still-alive still-working runout zensiert censuré censurée censurado censurada censura
    censurato suspendu suspendido suspenso цензурировано 删失 截尾 打ち切り 중도절단"""
)
CENSORED = PLAINLY_CENSORED | vocabulary(
    """s c rc right ok working operating operational functioning in-service intact living pass passed removed withdrawn
    lost-to-follow-up end-of-test intakt"""
)
LEFT_CENSORED = vocabulary("left left-censored left-censor left-censoring l-censored l-censor lcens lc")
INTERVAL_CENSORED = vocabulary(
    "interval interval-censored interval-censor interval-censoring i-censored int-censored ic"
)
YES = vocabulary("yes y true t ja oui sí sim wahr vrai verdadero да истина")
NO = vocabulary("no n false nein non não falsch faux falso нет ложь")
UNKNOWN_MODE = vocabulary("unknown unk masked unidentified undetermined unspecified not-known unbekannt")
UNITS = vocabulary(
    """s sec secs second seconds ms min mins minute minutes h hr hrs hour hours khours d day days wk wks week weeks mo
    month months y yr yrs year years cycle cycles kcycles kilocycles megacycles km kms kilometres kilometers mi mile
    miles revs revolutions operations actuations landings std stunden tage monate jahre zyklen heures jours mois horas
    días meses ciclos ore giorni ч часы часов дни 小时"""
)
_MISSING = re.compile(r"|n/?a|n\.a\.?|nan|<na>|null|none|nil|missing|[-–—.?*]+", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#{3,}|#(?:N/A|NV|NAME\?|[A-Z_/0]+!|FORMULA)|Err:\d+")


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def is_spreadsheet_error(text: str) -> bool:
    return _SPREADSHEET_ERROR.fullmatch(text) is not None
