"""The case file's JSON Schema, for editors and for the manual."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from isfem_cli.case.schema import CaseFile
from isfem_cli.case.vocabulary import Vocabulary


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and titles would only repeat the keys."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        default = schema.get("default")
        return self.generate_inner(schema["schema"]) | ({} if default in (None, {}, [], "") else {"default": default})

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(vocabulary: Vocabulary) -> dict[str, Any]:
    schema = CaseFile.model_json_schema(schema_generator=_ForToml)
    tables = schema["$defs"]
    physics = tables["Model"]["properties"]["physics"]
    physics["enum"] = list(vocabulary.physics)
    physics["description"] = " ".join(each.description for each in vocabulary.physics.values())
    # What the reader accepts in a shorter form too.
    for name, bare in (("Conductivity", "value"), ("Sweep", "values")):
        del tables[name]["description"]
        tables[name] = {"anyOf": [tables[name]["properties"].pop(bare), tables[name]]}
    for entries in (schema["properties"]["random"], schema["properties"]["measured"]):
        entries["additionalProperties"] = {"anyOf": [{"type": "string"}, entries["additionalProperties"]]}
    names = {"type": "array", "items": {"type": "string"}}
    for key in ("go", "return"):
        _also(tables["Coil"]["properties"], key, names, names["items"])
    _also(tables["Region"]["properties"], "material", {"$ref": "#/$defs/Material"})
    for table in (tables["Region"], tables["Boundary"]):
        _also(table["properties"], "group", table["properties"]["group"]["items"])
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "isfem case file"}


def _also(properties: dict[str, Any], key: str, *forms: Any) -> None:
    description = properties[key].pop("description")
    properties[key] = {"description": description, "anyOf": [properties[key], *forms]}
