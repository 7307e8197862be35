"""An S3 server on one of the `Hosts`: SeaweedFS, or moto for a toy run."""

import json
import re
import sys
from collections import Counter

from _hosts import HUB, free_ports

_KEY_ID = "dummy-key-id"
_SECRET = "dummy-secret-key"
_REQUESTS = re.compile(r'^SeaweedFS_s3_request_total\{.*type="(\w+)"\} (\S+)$', re.MULTILINE)
_PRINT_URL = "import sys, urllib.request as web; print(web.urlopen(sys.argv[1]).read().decode())"


class ObjectStore:
    def __init__(self, hosts, host, is_toy):
        self.hosts = hosts
        self.address = hosts.address(host)
        self.port, self.metrics_port, *self._inner_ports = free_ports(9)
        self.is_toy = is_toy
        moto = [sys.executable, "-m", "moto.server", "-H", self.address, "-p", self.port]
        self.program = hosts.start("store", host, moto if is_toy else self._seaweed(), {})

    @property
    def environment(self):
        """What leads a client to this server and to no other."""
        return {
            "AWS_ENDPOINT_URL": f"http://{self.address}:{self.port}",
            "AWS_ACCESS_KEY_ID": _KEY_ID,
            "AWS_SECRET_ACCESS_KEY": _SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": "*",
        }

    def requests(self):
        """How many of each kind the server has answered."""
        if self.is_toy:
            return Counter(re.findall(r"(GET|PUT|HEAD|POST|DELETE) /", self.program.log))
        command = [sys.executable, "-c", _PRINT_URL]
        command += [f"http://{self.address}:{self.metrics_port}/metrics"]
        name = f"metrics-{len(self.hosts.programs)}"
        reader = self.hosts.start(name, HUB, command, self.environment)
        reader.process.wait()
        counts = Counter()
        for kind, count in _REQUESTS.findall(reader.log):
            counts[kind] += int(float(count))
        return counts

    def _seaweed(self):
        identity = {
            "name": "benchmark",
            "credentials": [{"accessKey": _KEY_ID, "secretKey": _SECRET}],
            "actions": ["Admin", "Read", "Write", "List"],
        }
        identities = self.hosts.folder / "identities.json"
        identities.write_text(json.dumps({"identities": [identity]}))
        services = ["master.port", "volume.port", "filer.port"]
        services += [f"{service}.grpc" for service in (*services, "s3.port")]
        options = dict(zip(services, self._inner_ports, strict=True)) | {
            "dir": ".",
            "ip": self.address,
            "s3": "true",
            "s3.port": self.port,
            "s3.port.iceberg": 0,
            "s3.config": identities,
            "metricsPort": self.metrics_port,
            "master.telemetry": "false",
            "master.volumeSizeLimitMB": 4096,
            "volume.max": 64,
        }
        return ["weed", "server", *(f"-{name}={value}" for name, value in options.items())]
