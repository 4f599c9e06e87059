"""Each account's notes in DynamoDB, where the account is the partition key."""

import secrets
import time

import boto3  # type: ignore[import-untyped]
from notes import LISTED


class NotesInDynamoDb:
    def __init__(self, table_name: str) -> None:
        self.table = boto3.resource("dynamodb").Table(table_name)

    def add(self, account: str, text: str) -> None:
        self.table.put_item(Item={"account": account, "id": f"{time.time_ns()}-{secrets.token_hex(4)}", "text": text})

    def latest(self, account: str) -> list[str]:
        found = self.table.query(
            KeyConditionExpression="#account = :account",
            ExpressionAttributeNames={"#account": "account"},
            ExpressionAttributeValues={":account": account},
            ScanIndexForward=False,
            ConsistentRead=True,
            Limit=LISTED,
        )
        return [item["text"] for item in found["Items"]]
