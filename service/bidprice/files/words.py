"""The words that spreadsheets put in numbers and dates."""

import unicodedata
from functools import lru_cache

# A pattern that both Python's `re` and Arrow's RE2 take.
CURRENCY = (
    r"(?:[A-Z]{0,3}[$£¥￥]|[€₹₩₽₺₪₫₴₦₱฿円元]|kr|zł|Kč|Ft|S?Fr|Rs|Rp|lei|"
    "AED|ARS|AUD|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|MXN|MYR|"
    "NGN|NOK|NZD|PHP|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR)"
)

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
    letters = unicodedata.normalize("NFD", word.lower())
    return _MONTH_NUMBERS.get("".join(letter for letter in letters if not unicodedata.combining(letter)))
