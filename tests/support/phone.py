"""A manager's phone without a browser. It trusts the certificate that it is first shown."""

import hashlib
import json
import ssl
import urllib.request
from contextlib import suppress
from urllib.parse import urlsplit

from tests.support.commands import wait_until


class Phone:
    def __init__(self, url):
        address = urlsplit(url)

        def certificate():
            with suppress(OSError):
                return ssl.get_server_certificate((address.hostname, address.port))

        served = wait_until(certificate, 120)
        digest = hashlib.sha256(ssl.PEM_cert_to_DER_cert(served)).digest()
        self.fingerprint = digest.hex(":").upper()
        context = ssl.create_default_context(cadata=served)
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # not its authority, but just this
        trusting = urllib.request.HTTPSHandler(context=context)
        self._opener = urllib.request.build_opener(trusting, urllib.request.ProxyHandler({}))
        self._url, self._key = url, ""

    def sign_in(self, code):
        self._key = self._ask("sign-in", {"code": code})["key"]

    def get(self, action):
        return self._ask(f"manager/{action}", None)

    def post(self, action, **arguments):
        return self._ask(f"manager/{action}", arguments)

    def _ask(self, path, body):
        headers = {"Authorization": f"Bearer {self._key}", "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self._url}api/{path}", data, headers)
        with self._opener.open(request) as reply:
            return json.load(reply)
