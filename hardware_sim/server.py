"""Serves the simulated NI chassis over gRPC, as NI's own server would. `virtual_chassis` runs this in a subprocess."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as ni

from .calls import Calls
from .chassis import Chassis, DriverError

_SERVICE = ni.DESCRIPTOR.services_by_name["NiDAQmx"]


def _handler(calls: Calls) -> grpc.GenericRpcHandler:
    methods = {name: _method(calls, name) for name in dir(calls) if name in _SERVICE.methods_by_name}
    return grpc.method_handlers_generic_handler(_SERVICE.full_name, methods)


def _method(calls: Calls, name: str) -> grpc.RpcMethodHandler:
    call, response = getattr(calls, name), getattr(ni, f"{name}Response")

    def answer(request: Any, context: grpc.ServicerContext) -> bytes | None:
        with calls.lock:
            calls.chassis.start_due_faults()
            if calls.chassis.has_fault("server"):
                context.abort(grpc.StatusCode.UNAVAILABLE, "Simulated fault: NI's gRPC server is unavailable.")
            try:
                fields = call(request) or {}
            except DriverError as error:
                read = (("ni-samps-per-chan-read", "0"),) if name == "ReadAnalogF64" else ()
                context.set_trailing_metadata((("ni-error", str(error.code)), *read))
                return context.abort(grpc.StatusCode.UNKNOWN, str(error))
        samples = _packed(fields.pop("read_array")) if name == "ReadAnalogF64" else b""
        return response(**fields).SerializeToString() + samples

    return grpc.unary_unary_rpc_method_handler(answer, getattr(ni, f"{name}Request").FromString)


def _packed(samples: np.ndarray) -> bytes:
    """Encode `samples` as the `read_array` field of a gRPC reply, many times faster than the protobuf library does."""
    payload = samples.astype("<f8", copy=False).tobytes()
    header, length = [ni.ReadAnalogF64Response.READ_ARRAY_FIELD_NUMBER << 3 | 2], len(payload)
    while length >= 0x80:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + payload


def serve(chassis: Chassis) -> tuple[grpc.Server, int]:
    """Start a gRPC server on 127.0.0.1, and return it and its port. Keep a reference, or the server stops."""
    server = grpc.server(ThreadPoolExecutor(4), [_handler(Calls(chassis))], options=[("grpc.so_reuseport", 0)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    return server, port


def main() -> None:
    """Read a pickled scenario from standard input, and serve its chassis until the parent closes that pipe or dies."""
    # On Windows, loading a library hangs while a thread is reading the standard input. So the pipe is moved.
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _server, port = serve(Chassis(*pickle.load(pipe)))
    try:
        print(port, os.getpid(), flush=True)
        pipe.read()
    finally:
        os._exit(0)  # a read that waits without a time limit must not keep the process alive


if __name__ == "__main__":
    main()
