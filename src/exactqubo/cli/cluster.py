"""The connection of `--cluster`. No wait for the scheduler is endless, so none can cost the result."""

import logging
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from typing import Any

from exactqubo.errors import InputError, import_extra
from exactqubo.job.display import say

# Seconds that the scheduler gets to answer at the start, and at the end.
_CONNECT_SECONDS, _CLOSE_SECONDS = 5, 1


@contextmanager
def connection(
    address: str | None, waiting: str = "the search waits for them after the root"
) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from exactqubo.job.remote import apart

    distributed = import_extra("distributed", "dask")
    # Dask logs a failed connection with a traceback, on top of raising it.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        distributed.comm.get_address_host_port(address)
        # Dask's own timeout does not cover a port that accepts the connection and then says nothing.
        dialled = apart(lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        client = dialled.result(_CONNECT_SECONDS + 1)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = str(error) or f"it gave no answer in {_CONNECT_SECONDS} s"
        raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}") from error
    try:
        with suppress(OSError):
            if not apart(client.nthreads).result(_CONNECT_SECONDS):
                say(f"the cluster has no workers yet; {waiting}")
        yield client
    finally:
        wait([apart(client.close)], _CLOSE_SECONDS)
