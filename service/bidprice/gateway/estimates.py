"""What a request in the usual formats may use, told quickly and without a tokenizer."""

from collections.abc import Mapping

_PROMPTS = (
    "messages",
    "prompt",
    "input",
    "system",
    "instructions",
    "tools",
    "contents",
    "query",
    "documents",
)
_LIMITS = ("max_completion_tokens", "max_tokens", "max_output_tokens")
_CHARACTERS = 4  # for a token
_FILE_TOKENS = 1000  # for an image or another file that is sent inline
_MOST = 10**7


def tokens_of(request: Mapping[str, object], default_output: int) -> tuple[int, int]:
    """Those of the input, and the most that the output may have."""
    characters, parts = 0, [request.get(field) for field in _PROMPTS]
    while parts:
        if isinstance(part := parts.pop(), str):
            is_file = len(part) > _FILE_TOKENS * _CHARACTERS and " " not in part[: _FILE_TOKENS * _CHARACTERS]
            characters += _FILE_TOKENS * _CHARACTERS if is_file and part.isascii() else len(part)
        elif isinstance(part, list | dict):
            parts += part.values() if isinstance(part, dict) else part
        elif isinstance(part, int):  # a token
            characters += _CHARACTERS
    limit = next(filter(None, (_count(request.get(field)) for field in _LIMITS)), default_output)
    return characters // _CHARACTERS + 1, min(_MOST, limit * (_count(request.get("n")) or 1))


def _count(given: object) -> int:
    return int(given) if isinstance(given, int | float) and 1 <= given <= _MOST else 0
