"""ministack, an AWS emulator, on loopback and with IAM enforced; and SAM pointed at it."""

import contextlib
import json
import os
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import boto3
import requests
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from . import TARGET, TOOLS
from .process import background, free_port, run
from .programs import Cli
from .server import Server
from .source import copy_source

REGION = "us-east-1"
ROOT_KEY = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}


@dataclass
class Stack(Server):
    name: str = ""
    outputs: dict = field(default_factory=dict)


class Emulator:
    def __init__(self, port, folder):
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        # A recent check keeps SAM from asking PyPI for its latest version.
        (folder / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
        # Nothing of the caller's own AWS settings is passed on, so no test can reach a real account.
        self.env = {
            **{name: value for name, value in os.environ.items() if not name.startswith("AWS_")},
            **ROOT_KEY,
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_DEFAULT_REGION": REGION,
            "AWS_REGION": REGION,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": self.url,
            "SAM_CLI_TELEMETRY": "0",
            "__SAM_CLI_APP_DIR": str(folder),
            "CARGO_TARGET_DIR": str(TARGET),
            "PATH": f"{TOOLS / 'sam' / 'bin'}{os.pathsep}{os.environ['PATH']}",
        }

    def client(self, service):
        return boto3.client(
            service, REGION, endpoint_url=self.url, **{name.lower(): value for name, value in ROOT_KEY.items()}
        )

    def sam(self, folder, *arguments, **options):
        env = self.env | options.pop("env", {})
        return run(TOOLS / "sam" / "bin" / "sam", *arguments, cwd=folder, env=env, **options)

    def build(self):
        """Returns a copy of the project after `sam build`."""
        folder = copy_source(TARGET / "e2e-source")
        self.sam(folder, "build")
        return folder

    def resource(self, stack, logical_id):
        """The name or id that CloudFormation gave to one of a stack's resources."""
        found = self.client("cloudformation").describe_stack_resource(StackName=stack, LogicalResourceId=logical_id)
        return found["StackResourceDetail"]["PhysicalResourceId"]

    def deploy(self, folder, name, *flags, **parameters):
        """Deploys the template in `folder`, or its build if it has one, and returns the stack's outputs."""
        overrides = [f'{key}="{value}"' for key, value in parameters.items()]
        if overrides:
            flags = (*flags, "--parameter-overrides", *overrides)
        self.sam(folder, "deploy", "--stack-name", name, *flags)
        stack = self.client("cloudformation").describe_stacks(StackName=name)["Stacks"][0]
        return {output["OutputKey"]: output["OutputValue"] for output in stack["Outputs"]}

    def deploy_gatepass(self, folder, name, *flags, **parameters):
        outputs = self.deploy(folder, name, *flags, **parameters)
        api, stage = api_and_stage(outputs["BaseUrl"])
        # Only this form has the stage first in its path, as AWS has, but only a browser is sure to resolve it.
        browser_url = f"http://{api}.execute-api.localhost:{self.port}{stage}"
        cli = Cli("--stack", name, env=self.env)
        return Stack(self.reach(outputs["BaseUrl"]), browser_url, cli, name=name, outputs=outputs)

    def reach(self, aws_url):
        """Where the emulator serves what a stack's output places at amazonaws.com."""
        api, stage = api_and_stage(aws_url)
        return f"{self.url}/_aws/execute-api/{api}{stage}"

    def key_with(self, user, *policy_arns):
        """Creates an IAM user who has only these policies, and returns its key as environment variables."""
        iam = self.client("iam")
        iam.create_user(UserName=user)
        for arn in policy_arns:
            iam.attach_user_policy(UserName=user, PolicyArn=arn)
        key = iam.create_access_key(UserName=user)["AccessKey"]
        return {"AWS_ACCESS_KEY_ID": key["AccessKeyId"], "AWS_SECRET_ACCESS_KEY": key["SecretAccessKey"]}


def signed(server, key, method, path, body=None):
    """Calls the operator API with a key as `Emulator.key_with` gives it."""
    request = AWSRequest(method, f"{server.url}/operator/v1/{path}", data=json.dumps(body) if body else None)
    SigV4Auth(Credentials(key["AWS_ACCESS_KEY_ID"], key["AWS_SECRET_ACCESS_KEY"]), "execute-api", REGION).add_auth(
        request
    )
    return requests.request(method, request.url, headers=dict(request.headers), data=request.data, timeout=60)


def api_and_stage(aws_url):
    url = urlsplit(aws_url)
    return url.hostname.split(".")[0], url.path


@contextlib.contextmanager
def running_emulator(folder):
    emulator = Emulator(free_port(), folder)
    settings = {
        "AUTH": "true",
        "BIND_HOST": "127.0.0.1",
        "GATEWAY_PORT": str(emulator.port),
        "IOT_MTLS_ENABLED": "0",
        "MINISTACK_HOST": "localhost",
        "SFTP_ENABLED": "0",
        "TMPDIR": str(folder),
    }
    program = TOOLS / "emulator" / "bin" / "ministack"
    with background(program, log=folder / "ministack.log", env=emulator.env | settings) as process:
        process.wait_for_port(emulator.port)
        yield emulator
