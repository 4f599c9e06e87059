"""The embedded table, read and written past gatepass."""

import contextlib
import json
import sqlite3


class Table:
    def __init__(self, path):
        self.path = path

    def _execute(self, statement, *values):
        with contextlib.closing(sqlite3.connect(self.path)) as database, database:
            return database.execute(statement, values).fetchall()

    def items(self, pk="", sk=""):
        """Those whose keys start so, in DynamoDB's JSON."""
        items = (json.loads(text) for (text,) in self._execute("SELECT item_json FROM gatepass ORDER BY pk, sk"))
        return [item for item in items if item["pk"]["S"].startswith(pk) and item["sk"]["S"].startswith(sk)]

    def versions(self):
        return {int(item["v"]["N"]) for item in self.items()}

    def kinds(self):
        return {item["pk"]["S"].partition("#")[0] for item in self.items()}

    def has(self, attribute, pk, sk=""):
        """At any depth."""
        return f'"{attribute}":' in json.dumps(self.items(pk, sk))

    def set_version(self, version, items):
        for item in items:
            self.put(item | {"v": {"N": str(version)}})

    def put(self, item):
        """Replaces an item, or adds one to a partition that has others."""
        text, pk, sk = json.dumps(item), f"S:{item['pk']['S']}", f"S:{item['sk']['S']}"
        ((prefix,),) = self._execute("SELECT DISTINCT hash_prefix FROM gatepass WHERE pk = ?", pk)
        statement = "REPLACE INTO gatepass (pk, sk, item_json, item_size, hash_prefix) VALUES (?, ?, ?, ?, ?)"
        self._execute(statement, pk, sk, text, len(text), prefix)
