"""A callback for the LiteLLM proxy. Its configuration names `callback`, and has the settings."""

import asyncio
import contextlib
from collections.abc import Mapping
from typing import Any

import litellm
from litellm.integrations.custom_logger import CustomLogger
from litellm.proxy._types import ProxyException

from bidprice.gateway.budgets import Budgets, Refused
from bidprice.gateway.estimates import tokens_of
from bidprice.gateway.settings import GATEWAY_SETTINGS, Use
from bidprice.model import bodies
from bidprice.model.errors import within

_LEAST_DOLLARS = 1e-6  # So a budget that is spent also stops a model whose price is not known.
_WITHOUT_OUTPUT = ("embedding", "moderation", "rerank")


class Callback(CustomLogger):  # type: ignore[misc]
    def __init__(self, settings: object) -> None:
        super().__init__()
        with within("callback_settings.bidprice"):
            self._budgets = Budgets(bodies.parse(GATEWAY_SETTINGS, settings))
        with contextlib.suppress(RuntimeError):  # Without an event loop yet, the first call starts it.
            asyncio.get_running_loop()
            self._budgets.start()

    async def async_pre_call_hook(
        self, user_api_key_dict: Any, cache: object, data: dict[str, Any], call_type: str
    ) -> None:
        if not isinstance(model := data.get("model"), str):
            return
        key, default_output = user_api_key_dict, self._budgets.settings.default_output_tokens
        labels = {
            "team": key.team_alias or key.team_id,
            "team_id": key.team_id,
            "user": key.user_id,
            "end_user": key.end_user_id,
            "key": key.key_alias,
            "organization": key.org_id,
            "model": model,
        }
        tokens = tokens_of(data, 0 if any(it in str(call_type) for it in _WITHOUT_OUTPUT) else default_output)
        try:
            order_id = await self._budgets.hold(
                labels, Use(*tokens, max(_LEAST_DOLLARS, _dollars(model, *tokens)))
            )
        except Refused as refusal:
            headers = {"retry-after": refusal.retry_after_seconds} if refusal.retry_after_seconds else None
            kind = "budget_exceeded" if refusal.status == 429 else "budget_error"
            raise ProxyException(str(refusal), kind, None, refusal.status, headers) from None
        metadata = data.setdefault("litellm_metadata" if "litellm_metadata" in data else "metadata", {})
        metadata["bidprice_order"] = [order_id, data.get("litellm_call_id")]

    async def async_log_success_event(
        self, kwargs: dict[str, Any], response_obj: object, start_time: object, end_time: object
    ) -> None:
        """A stream ends here too, even one that its caller has dropped."""
        order_id = _order_of(kwargs.get("litellm_params") or {}, kwargs.get("litellm_call_id"))
        if kwargs.get("cache_hit"):
            await self._budgets.release(order_id)
            return
        logged = kwargs.get("standard_logging_object") or {}
        used = (logged.get(field) or 0 for field in ("prompt_tokens", "completion_tokens", "response_cost"))
        await self._budgets.settle(order_id, Use(*used))

    async def async_post_call_failure_hook(
        self,
        request_data: dict[str, Any],
        original_exception: object,
        user_api_key_dict: object,
        traceback_str: object = None,
    ) -> None:
        """Unlike the failure event, this comes once, after all retries. What a stream sent is paid for."""
        order_id = _order_of(request_data, request_data.get("litellm_call_id"))
        usage = request_data.get("combined_usage_object")
        if isinstance(usage, litellm.Usage) and (
            usage.completion_tokens or request_data.get("response_cost")
        ):
            used = Use(usage.prompt_tokens, usage.completion_tokens, request_data.get("response_cost") or 0)
            await self._budgets.settle(order_id, used)
        else:
            await self._budgets.release(order_id)


def _order_of(request: Mapping[str, Any], call_id: object) -> str:
    """It is empty for a call that was refused, and for a side call that only shares another's metadata."""
    for field in ("litellm_metadata", "metadata"):
        match request.get(field):
            case {"bidprice_order": [str(order_id), its_call]} if its_call in (call_id, None):
                return order_id
    return ""


def _dollars(model: str, input_tokens: int, output_tokens: int) -> float:
    """At the prices of the model's dearest deployment."""
    from litellm.proxy.proxy_server import llm_router

    with contextlib.suppress(Exception):  # LiteLLM has no one error for a model that it does not know.
        if llm_router and (group := llm_router.get_model_group_info(model)):
            prices = group.input_cost_per_token or 0.0, group.output_cost_per_token or 0.0
            return float(prices[0] * input_tokens + prices[1] * output_tokens)
        return float(sum(litellm.cost_per_token(model, input_tokens, output_tokens)))
    return 0.0


callback = Callback((getattr(litellm, "callback_settings", None) or {}).get("bidprice", {}))
