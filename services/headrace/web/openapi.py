"""The OpenAPI 3.1 description of a server's routes."""

import ast
import inspect
import itertools
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.resources import files
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from headrace.rpc.access.caller import Role
from headrace.rpc.access.rules import rule_for
from headrace.rpc.host import VERSION
from headrace.web import workbook
from headrace.web.calls import Rpc, query_fields

Json = dict[str, Any]

_TEXT = {"type": "string"}
_FILE = {"type": "string", "format": "binary"}
_SCALARS: dict[int, Json] = {
    FieldDescriptor.TYPE_DOUBLE: {"type": "number", "format": "double"},
    FieldDescriptor.TYPE_FLOAT: {"type": "number", "format": "float"},
    FieldDescriptor.TYPE_INT32: {"type": "integer", "format": "int32"},
    FieldDescriptor.TYPE_UINT32: {"type": "integer", "minimum": 0},
    FieldDescriptor.TYPE_INT64: {"type": "string", "format": "int64"},
    FieldDescriptor.TYPE_UINT64: {"type": "string", "format": "uint64"},
    FieldDescriptor.TYPE_BOOL: {"type": "boolean"},
    FieldDescriptor.TYPE_STRING: _TEXT,
    FieldDescriptor.TYPE_BYTES: {"type": "string", "contentEncoding": "base64"},
}
_ABOUT = (
    "Headrace's gRPC calls, in protobuf's JSON mapping. A request may also spell a field as the protos do, "
    "such as `time_limit_s`. A stream is sent as lines of JSON."
)


def describe(rpcs: dict[str, Rpc]) -> Json:
    schemas = _Schemas()
    paths = {rpc.path: _rpc_path(rpc, schemas) for rpc in rpcs.values()}
    caller = _object(name=_TEXT, role={"enum": [str(role) for role in Role if role]})
    paths["/caller"] = {"get": _operation("GetCaller", "Who you are.", Role.READ, _json(caller))}
    if "SubmitStudy" in rpcs:
        paths |= _study_paths(rpcs["SubmitStudy"], schemas)
    detail = {"type": "object", "properties": {"@type": _TEXT}}
    status = _object(code={"type": "integer"}, message=_TEXT, details={"type": "array", "items": detail})
    return {
        "openapi": "3.1.0",
        "info": {"title": "Headrace", "version": VERSION, "description": _ABOUT},
        "paths": paths,
        "security": [{"token": []}],
        "components": {
            "schemas": {**schemas.by_name, "Status": {"description": "A google.rpc.Status.", **status}},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _rpc_path(rpc: Rpc, schemas: "_Schemas") -> Json:
    method, role = rpc.method, rule_for(rpc.path).role
    about = _comments(method.containing_service.file.name, "_grpc").get(
        f"{method.containing_service.name}Servicer.{method.name}", ""
    )
    answer = schemas.message(method.output_type)
    content = _json(answer)
    if method.server_streaming:
        content = {"application/x-ndjson": {"schema": _object(result=answer, error=_ref("Status"))}}
    body = {"required": True, "content": _json(schemas.message(method.input_type))}
    path = {"post": _operation(method.name, about, role, content, requestBody=body)}
    if rpc.by_get:
        parameters = list(schemas.query(method.input_type))
        path["get"] = _operation(f"{method.name}ByQuery", about, role, content, parameters=parameters)
    return path


def _study_paths(submit: Rpc, schemas: "_Schemas") -> Json:
    def in_path(*names: str) -> list[Json]:
        return [{"name": name, "in": "path", "required": True, "schema": _TEXT} for name in names]

    study = schemas.message(submit.method.output_type)
    upload = _operation(
        "SubmitWorkbook",
        "Reads a case from an .xlsx workbook of that file name, and submits it.",
        rule_for(submit.path).role,
        _json(_object(study=study, warnings={"type": "array", "items": _TEXT})),
        parameters=[*in_path("file"), *schemas.query(submit.method.input_type, workbook.NOT_IN_QUERY)],
        requestBody={"required": True, "content": {workbook.CONTENT_TYPE: {"schema": _FILE}}},
    )
    download = _operation(
        "DownloadResultFile",
        "One file of a study's results, such as `report.html`, as it is.",
        Role.READ,
        {"application/octet-stream": {"schema": _FILE}},
        parameters=in_path("id", "path"),
    )
    return {"/workbooks/{file}": {"post": upload}, "/studies/{id}/results/{path}": {"get": download}}


def _operation(name: str, about: str, role: Role, content: Json, **more: Any) -> Json:
    responses = {
        "200": {"description": "The answer.", "content": content},
        "default": {"description": "A refusal or a failure.", "content": _json(_ref("Status"))},
    }
    description = f"{about}\n\nNeeds the {role} role."
    return {"operationId": name, "description": description, "responses": responses, **more}


def _json(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties}


def _ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


class _Schemas:
    def __init__(self) -> None:
        self.by_name: dict[str, Json] = {}

    def message(self, message: Descriptor) -> Json:
        if message.full_name == "google.protobuf.Timestamp":
            return {"type": "string", "format": "date-time"}
        if (name := _short_name(message)) not in self.by_name:
            schema = self.by_name[name] = {"type": "object", **_about(message, name)}
            schema["properties"] = {field.json_name: self._field(field) for field in message.fields}
        return _ref(name)

    def query(self, message: Descriptor, without: Iterable[str] = ()) -> Iterator[Json]:
        for name, field in query_fields(message, without):
            yield {"name": name, "in": "query", "schema": self._field(field)}

    def _field(self, field: Any) -> Json:
        about = _about(field.containing_type, f"{_short_name(field.containing_type)}.{field.name}")
        if field.message_type and field.message_type.GetOptions().map_entry:
            values = self._value(field.message_type.fields_by_name["value"])
            return {"type": "object", "additionalProperties": values, **about}
        value = self._value(field)
        return {"type": "array", "items": value, **about} if field.is_repeated else {**value, **about}

    def _value(self, field: Any) -> Json:
        if field.enum_type:
            return {"type": "string", "enum": [value.name for value in field.enum_type.values]}
        return self.message(field.message_type) if field.message_type else _SCALARS[field.type]


def _short_name(message: Descriptor) -> str:
    return message.full_name.removeprefix(f"{message.file.package}.")


def _about(message: Descriptor, name: str) -> Json:
    comment = _comments(message.file.name).get(name)
    return {"description": comment} if comment else {}


@cache
def _comments(proto: str, ending: str = "") -> dict[str, str]:
    """A proto's comments, by `Message.field`. Descriptors drop them, and the generated type stubs do not."""
    stub = files("headrace").joinpath(
        f"{proto.removeprefix('headrace/').removesuffix('.proto')}_pb2{ending}.pyi"
    )
    return dict(_docstrings(ast.parse(stub.read_bytes()).body, "")) if stub.is_file() else {}


def _docstrings(body: list[ast.stmt], prefix: str) -> Iterator[tuple[str, str]]:
    for node, following in itertools.zip_longest(body, body[1:]):
        match node, following:
            case ast.ClassDef() | ast.FunctionDef(), _:
                yield prefix + node.name, ast.get_docstring(node) or ""
                yield from _docstrings(node.body, f"{prefix}{node.name}.")
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                yield prefix + name, inspect.cleandoc(text)
