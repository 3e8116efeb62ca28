"""Makes calls with the packages that openapi-python-client has generated in the folder that is its argument.

Each line of input is a call as JSON, and each line of output its reply. Values pass through the generated classes in
both directions.
"""

import importlib
import json
import pkgutil
import sys
import typing
from contextlib import suppress
from enum import Enum
from io import BytesIO
from typing import Any


def import_everything(folder: str) -> None:
    """Most of a package is imported only on use, which would hide a broken module."""
    sys.path.insert(0, folder)
    for module in pkgutil.walk_packages([folder]):
        importlib.import_module(module.name)


def to_model(annotation: object, value: object) -> object:
    """`value` as the first class in a parameter's annotation that can hold it."""
    options: tuple[Any, ...] = typing.get_args(annotation) or (annotation,)
    for option in options:
        with suppress(KeyError, ValueError):
            if isinstance(value, dict) and hasattr(option, "from_dict"):
                model = option.from_dict(value)
                if value.items() <= model.to_dict().items():
                    return model
            if isinstance(option, type) and issubclass(option, Enum):
                return option(value)
    assert not isinstance(value, dict), f"no class of {annotation} holds {value}"
    return value


def to_json(value: object) -> object:
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if hasattr(value, "payload"):
        return list(value.payload.read())
    assert not isinstance(value, dict), f"no class was made of {value}"
    return value.to_dict() if hasattr(value, "to_dict") else value


def upload_body(package: str, copies: int, name: str, text: str) -> object:
    file = importlib.import_module(f"{package}.types").File(payload=BytesIO(text.encode()), file_name=name)
    return importlib.import_module(f"{package}.models").UploadFilesBody(copies=copies, file=file)


def call(operation: str, url: str, token: str | None, values: dict[str, Any]) -> dict[str, object]:
    package = operation.split(".")[0]
    clients = importlib.import_module(package)
    settings = {"base_url": url, "raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
    function = importlib.import_module(operation).sync_detailed
    if operation.endswith(".upload"):
        arguments = {"body": upload_body(package, **values)}
    else:
        annotations = typing.get_type_hints(function)
        arguments = {name: to_model(annotations[name], value) for name, value in values.items()}
    with clients.AuthenticatedClient(token=token, **settings) if token else clients.Client(**settings) as client:
        response = function(client=client, **arguments)
    return {
        "status": response.status_code,
        "data": to_json(response.parsed),
        "headers": dict(response.headers),
        "type": type(response.parsed).__name__,
    }


def main(folder: str) -> None:
    import_everything(folder)
    for line in sys.stdin:
        try:
            reply = call(**json.loads(line))
        except Exception as error:
            reply = {"failure": repr(error)}
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
