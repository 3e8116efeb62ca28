"""Uses the blog's tools through the official MCP client. The arguments are a token, and a URL or a command."""

import asyncio
import json
import sys
from typing import Any

import httpx2
from mcp import Client, StdioServerParameters
from mcp.client.streamable_http import streamable_http_client
from mcp.types import TextContent


async def use(client: Client) -> dict[str, Any]:
    """The client holds each result to its tool's output schema."""

    async def call(tool: str, **arguments: object) -> object:
        result = await client.call_tool(tool, arguments)
        assert isinstance(result.content[0], TextContent)
        text = json.loads(result.content[0].text)
        assert result.is_error or text == result.structured_content
        return text["code"] if result.is_error else text["result"]

    tools = (await client.list_tools()).tools
    return {
        "protocol": client.protocol_version,
        "tools": [
            [tool.name, tool.description, tool.annotations and tool.annotations.read_only_hint] for tool in tools
        ],
        "whole": await call("posts", take=3, total=True),
        "latest": await call("posts", take=1, orderBy=[{"id": "desc"}], select={"title": True}),
        "private": await call("post", id=31, select={"author": {"select": {"name": True}}}),
        "emails": await call("users", skip=2, select={"email": True}),
        "invalid": await call("posts", take=1000),
    }


async def main(token: str, server: str, *flags: str) -> None:
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    seen = []
    for mode in ("auto", "legacy"):
        async with httpx2.AsyncClient(headers=headers, trust_env=False) as http:
            process = StdioServerParameters(command=server, args=list(flags), env={"BLOG_TOKEN": token})
            async with Client(
                process if flags else streamable_http_client(server, http_client=http), mode=mode
            ) as client:
                seen.append(await use(client))
    print(json.dumps(seen))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
