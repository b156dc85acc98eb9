"""`isfem schema`."""

import json


def schema() -> None:
    """Print the case file's JSON Schema, for editors.

    Example: isfem schema > isfem.schema.json
    """
    from isfem_cli.case.json_schema import json_schema
    from isfem_cli.physics.table import VOCABULARY

    print(json.dumps(json_schema(VOCABULARY), indent=1))
