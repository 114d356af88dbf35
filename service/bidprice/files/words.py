"""The words that spreadsheets put in numbers and dates."""

import re
import unicodedata
from functools import lru_cache

# A pattern that both Python's `re` and Arrow's RE2 take.
CURRENCY = (
    r"(?:[A-Z]{0,3}[$£¥￥]|[€₹₩₽₺₪₫₴₦₱฿円元]|kr|zł|Kč|Ft|S?Fr|Rs|Rp|lei|"
    "AED|ARS|AUD|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|MXN|MYR|"
    "NGN|NOK|NZD|PHP|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR)"
)

CURRENCY_HEADER = re.compile(
    r"(\w+ )*(currency|ccy|curr|wahrung|waehrung|devise|moneda|divisa|moeda|valuta|munteenheid)( ?code)?"
)

# The patterns for totals are also for both `re` and RE2, so they spell out what ends a word.
_TOTAL = (
    r"(?:grand |sub[ -]?|sous[ -]|running |(?:daily|weekly|monthly|report|page) )?"
    r"(?:total(?:s|e|es|i|t)?|totaux|totaal|totais|sum|sums)"
    r"(?: g[eé]n[eé]rale?| geral| complessivo| parziale| parcial)?"
    r"|(?:gesamt|zwischen|end|teil|tages|monats)?summe|(?:gesamt|teil)ergebnis|(?:ins)?gesamt(?:betrag)?"
    r"|eindtotaal|somme|somma|soma|suma|summa|i alt|yhteens[aä]|razem|og[oó]łem|celkem|[oö]sszesen"
    r"|(?:genel )?toplam|итого?|всего|σύνολο"
)
_UNSPACED_TOTAL = "合計|合计|総計|总计|總計|小計|小计|합계|총계|소계|المجموع|الإجمالي"
_MAYBE_TOTAL = "all|overall|ergebnis|alle|tous|toutes|todos|todas|tutti|tutte"
_AVERAGE = "averages?|avg|mean|durchschnitt|mittelwert|moyenne|promedio|gemiddelde"
_GAP = r"[\s\x21-\x2f\x3a-\x40\[\]_|\xa0]"
_WIDE_COLON = "\uff1a"
TOTAL_WITHIN = rf"(?i)(?:^|{_GAP})(?:{_TOTAL}|{_MAYBE_TOTAL}|{_AVERAGE})(?:$|{_GAP})|{_UNSPACED_TOTAL}"
TOTAL_LETTERS = rf"(?i){_TOTAL}|{_MAYBE_TOTAL}|{_AVERAGE}|{_UNSPACED_TOTAL}"
TOTAL_AT_AN_END = rf"(?i)^(?:{_TOTAL})\s|\s(?:{_TOTAL}|ergebnis)$"
PLAIN_TOTAL = (
    rf"(?i)^{_GAP}*(?:{_TOTAL}|{_UNSPACED_TOTAL})"
    rf"(?:{_GAP}*$|[\s\xa0]*[:({_WIDE_COLON}]|\s(?:for|of|für|pour|voor)\s)"
)
AVERAGE = rf"(?i)^{_GAP}*(?:{_AVERAGE}){_GAP}*$"

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)


def _abbreviations() -> dict[str, int]:
    months: dict[str, set[int]] = {}
    for number, names in enumerate(_MONTHS, 1):
        for name in names.split():
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(number)
    return {word: min(numbers) for word, numbers in months.items() if len(numbers) == 1}


_MONTH_NUMBERS = _abbreviations()


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    return _MONTH_NUMBERS.get(_unaccented(word.lower()))


def simplified(text: str) -> str:
    """Its words in lower case, without accents or punctuation: "CheckIn_Día" becomes "check in dia"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _unaccented(text))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _unaccented(text: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    )
