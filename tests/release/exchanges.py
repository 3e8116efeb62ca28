"""Sends the requests that a `release.toml` lists, and compares the answers with recorded ones.

A request has a `name`, and one of:

- `http`, a method and a path, with an optional `json` body;
- `command`, the program's arguments, with optional `stdin`. Where it prints a long text, `prints` lists the
  parts that matter.

`as` names the caller, whose bearer token an earlier request with `signs_in` has kept. `never` lists texts
that the answer must not contain, since an answer may otherwise have more members than the recorded one.
"""

import contextlib
import http.client
import json
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from json_type import Json
from processes import HOST, PATIENCE_SECONDS, Incompatible


@dataclass
class Client:
    """A user of one program, which serves at `port` and runs its commands with `flags`."""

    program: Path
    folder: Path
    port: int
    flags: Sequence[str] = ()
    tokens: dict[str, str] = field(default_factory=dict)

    def send_all(self, requests: list[Json]) -> Json:
        answers = {request["name"]: self.send(request) for request in requests}
        if len(answers) < len(requests):
            raise ValueError("two requests have the same name")
        return answers

    def send(self, request: Json) -> Json:
        # A caller who never signed in sends their name: it is a bad token, or one that the program's SQL has set.
        token = self.tokens.get(request["as"], request["as"]) if "as" in request else None
        status, text = self.call(request, token) if "http" in request else self.run(request, token)
        for secret in request.get("never", []):
            if secret in text:
                raise Incompatible(f"{request['name']}: the answer reveals {secret!r}: {text}")
        if "prints" in request:
            if missing := [part for part in request["prints"] if part not in text]:
                raise Incompatible(f"{request['name']}: the answer lacks {missing}: {text[:1000]}")
            return {"status": status}
        body = parse(text)
        if "signs_in" in request and isinstance(body, dict) and "token" in body:
            self.tokens[request["signs_in"]] = body["token"]
            body["token"] = "(random)"
        return {"status": status, "body": without_wording(body)}

    def call(self, request: Json, token: str | None) -> tuple[int, str]:
        method, path = request["http"].split(" ")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        body = None
        if "json" in request:
            headers["Content-Type"] = "application/json"
            body = json.dumps(request["json"])
        with contextlib.closing(http.client.HTTPConnection(HOST, self.port, PATIENCE_SECONDS)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def run(self, request: Json, token: str | None) -> tuple[int, str]:
        result = subprocess.run(
            [self.program, *self.flags, *request["command"]],
            cwd=self.folder,
            env={"BLOG_TOKEN": token} if token else {},
            input=request.get("stdin", ""),
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
        return result.returncode, result.stdout


def parse(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text


def without_wording(value: object, is_error: bool = False) -> object:
    """The promise leaves out the wording of errors."""
    if isinstance(value, list):
        return [without_wording(element, is_error) for element in value]
    if not isinstance(value, dict):
        return value
    is_error = is_error or "code" in value
    return {
        key: without_wording(member, is_error or key == "errors")
        for key, member in value.items()
        if not (is_error and key in ("detail", "message", "title"))
    }


def differences(recorded: object, current: object, place: str) -> Iterator[str]:
    """Where `current` lacks or has changed something of `recorded`. An object may have gained members."""
    if isinstance(recorded, dict) and isinstance(current, dict):
        for key, member in recorded.items():
            if key in current:
                yield from differences(member, current[key], f"{place} → {key}")
            else:
                yield f"{place} lacks {key}: {json.dumps(current)}"
    elif isinstance(recorded, list) and isinstance(current, list) and len(recorded) == len(current):
        for index, element in enumerate(recorded):
            yield from differences(element, current[index], f"{place} → {index}")
    elif json.dumps(recorded) != json.dumps(current):
        yield f"{place} was {json.dumps(recorded)}, and is {json.dumps(current)}"


def compare(file: Path, answers: Json) -> int:
    """Holds the answers to those recorded in `file`, and returns how many there are."""
    recorded = json.loads(file.read_text())
    if list(recorded) != list(answers):
        raise Incompatible(f"{file.name} answers other requests than release.toml lists")
    if found := list(differences(recorded, answers, file.name)):
        raise Incompatible("\n".join(found))
    return len(answers)


def save(file: Path, answers: Json) -> None:
    """Writes JSON with one line for each member."""
    lines = (json.dumps({name: answer}, ensure_ascii=False)[1:-1] for name, answer in answers.items())
    file.parent.mkdir(exist_ok=True)
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")
