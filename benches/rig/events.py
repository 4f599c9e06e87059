"""The events that AWS sends to the functions, with all the fields and headers that it adds."""

import base64
import gzip
import json
import time
import uuid
from collections.abc import Sequence
from urllib.parse import parse_qsl

from harness.web import Json, Reply, Request, WrongAnswerError

HOST = "a1b2c3d4e5.execute-api.us-east-1.amazonaws.com"
STAGE = "/live"
HEADERS = {
    "Accept": "*/*",
    "Accept-Encoding": "gzip, deflate",
    "Host": HOST,
    "User-Agent": "python-requests/2.32.3",
    "X-Amzn-Trace-Id": "Root=1-5bef4de7-ad49b0e87f6ef6c87fc2e700",
    "X-Forwarded-For": "192.0.2.1",
    "X-Forwarded-Port": "443",
    "X-Forwarded-Proto": "https",
}
UNKNOWN_IDENTITY = dict.fromkeys(
    ["cognitoIdentityPoolId", "accountId", "cognitoIdentityId", "caller", "principalOrgId", "accessKey"]
    + ["cognitoAuthenticationType", "cognitoAuthenticationProvider", "userArn", "user"]
)


def _common(request: Request) -> Json:
    path, _, query = request.target.removeprefix(STAGE).partition("?")
    headers, parameters = HEADERS | request.headers, dict(parse_qsl(query))
    return {
        "resource": path,
        "path": path,
        "httpMethod": request.method,
        "headers": headers,
        "multiValueHeaders": {name: [value] for name, value in headers.items()},
        "queryStringParameters": parameters or None,
        "multiValueQueryStringParameters": {name: [value] for name, value in parameters.items()} or None,
        "pathParameters": None,
        "stageVariables": {"gatepass_api": "gatepass"},
        "requestContext": {
            "resourceId": "x7y8z9",
            "resourcePath": path,
            "httpMethod": request.method,
            "extendedRequestId": "Jx1aBFk2IAMEb3Q=",
            "requestTime": time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime()),
            "path": STAGE + path,
            "accountId": "123456789012",
            "protocol": "HTTP/1.1",
            "stage": STAGE[1:],
            "domainPrefix": HOST.partition(".")[0],
            "requestTimeEpoch": int(time.time() * 1000),
            "requestId": str(uuid.uuid4()),
            "identity": UNKNOWN_IDENTITY | {"sourceIp": "192.0.2.1", "userAgent": HEADERS["User-Agent"]},
            "domainName": HOST,
            "deploymentId": "k3l4m5",
            "apiId": HOST.partition(".")[0],
        },
    }


def _encode(event: Json) -> bytes:
    return json.dumps(event, separators=(",", ":")).encode()


def proxy_event(request: Request, authorizer: Json | None = None) -> bytes:
    event: Json = _common(request) | {"body": request.body or None, "isBase64Encoded": False}
    if authorizer:
        event["requestContext"]["authorizer"] = authorizer
    return _encode(event)


def authorizer_event(request: Request) -> bytes:
    event = _common(request)
    arn = f"arn:aws:execute-api:us-east-1:123456789012:a1b2c3d4e5{STAGE}/{request.method}{event['path']}"
    return _encode({"type": "REQUEST", "methodArn": arn} | event)


def subscription_event(lines: Sequence[Json]) -> bytes:
    now = int(time.time() * 1000)
    batch = {
        "messageType": "DATA_MESSAGE",
        "owner": "123456789012",
        "logGroup": "gatepass-requests",
        "logStream": "authorizer",
        "subscriptionFilters": ["usage"],
        "logEvents": [{"id": str(uuid.uuid4().int), "timestamp": now, "message": json.dumps(line)} for line in lines],
    }
    return _encode({"awslogs": {"data": base64.b64encode(gzip.compress(_encode(batch))).decode()}})


def reply_of(answer: bytes) -> Reply:
    response = json.loads(answer)
    if "statusCode" not in response:
        raise WrongAnswerError(f"the function failed: {answer.decode()}")
    single = {name: [value] for name, value in (response.get("headers") or {}).items()}
    headers = single | (response.get("multiValueHeaders") or {})
    pairs = [(name, value) for name, values in headers.items() for value in values]
    return Reply(response["statusCode"], pairs, response.get("body") or "")


def caller_of(answer: bytes) -> Json:
    """The context of an authorizer's answer, which must be a true Allow."""
    response = json.loads(answer)
    if "account" not in response.get("context", {}):
        raise WrongAnswerError(f"the authorizer did not allow the call: {answer.decode()}")
    return dict(response["context"])


def check_unauthorized(answer: bytes) -> None:
    if json.loads(answer).get("errorMessage") != "Unauthorized":
        raise WrongAnswerError(f"the authorizer did not refuse the token: {answer.decode()}")
