"""A model on loopback that speaks OpenAI's chat format, and counts the tokens that it has sent.

The first word of a prompt says how the call is to go.
"""

import asyncio
import json
from collections import Counter

from aiohttp import web

WORD = " word"  # one token for any tokenizer, so a gateway can count a stream that broke off


class MockModel:
    def __init__(self) -> None:
        self.tokens: Counter[str] = Counter()
        """By team, as a prompt's second word names it."""
        self.app = web.Application()
        self.app.router.add_post("/v1/chat/completions", self._complete)

    async def _complete(self, request: web.Request) -> web.StreamResponse:
        asked = await request.json()
        way, team, length = asked["messages"][0]["content"].split()
        if way == "fail":
            return web.json_response({"error": {"message": "the model is down"}}, status=500)
        prompt, count = _PROMPT_TOKENS, int(length)
        self.tokens[team] += prompt + count
        usage = {"prompt_tokens": prompt, "completion_tokens": count, "total_tokens": prompt + count}
        head = {"id": f"chat-{self.tokens.total()}", "created": 1, "model": asked["model"]}
        if not asked.get("stream"):
            choice = {
                "index": 0,
                "message": {"role": "assistant", "content": WORD * count},
                "finish_reason": "stop",
            }
            return web.json_response(
                head | {"object": "chat.completion", "choices": [choice], "usage": usage}
            )
        stream = web.StreamResponse(headers={"content-type": "text/event-stream"})
        await stream.prepare(request)

        async def send(**fields: object) -> None:
            await stream.write(
                f"data: {json.dumps(head | {'object': 'chat.completion.chunk'} | fields)}\n\n".encode()
            )

        for _ in range(count):
            await send(choices=[{"index": 0, "delta": {"content": WORD}}])
        if way == "drop":  # It waits for the caller to leave.
            while request.transport and not request.transport.is_closing():
                await asyncio.sleep(0.02)
        elif way == "break":
            await send(error={"message": "the model broke off", "code": 500})
        else:
            await send(choices=[{"index": 0, "delta": {}, "finish_reason": "stop"}])
            await send(choices=[], usage=usage)
            await stream.write(b"data: [DONE]\n\n")
        return stream


_PROMPT_TOKENS = 11
"""Three words of a token each, a space, and the 7 that the chat format adds."""
