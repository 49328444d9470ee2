"""Saves public model checkpoints in a folder: weights.py DIR MODEL:f32|bf16 ..."""

import json
import shutil
import struct
import sys
from pathlib import Path

import numpy as np
from huggingface_hub import hf_hub_download  # type: ignore[import-not-found, unused-ignore]


def to_bf16(checkpoint: bytes) -> bytes:
    """Rounds every F32 tensor of a safetensors file to BF16, nearest even."""
    (header_len,) = struct.unpack_from("<Q", checkpoint)
    header = json.loads(checkpoint[8 : 8 + header_len])
    header.pop("__metadata__", None)
    data, body = checkpoint[8 + header_len :], bytearray()
    for tensor in sorted(header.values(), key=lambda t: t["data_offsets"]):
        start, end = tensor["data_offsets"]
        raw = data[start:end]
        if tensor["dtype"] == "F32":
            bits = np.frombuffer(raw, "<u4")
            raw = ((bits + 0x7FFF + ((bits >> 16) & 1)) >> 16).astype("<u2").tobytes()
            tensor["dtype"] = "BF16"
        tensor["data_offsets"] = [len(body), len(body) + len(raw)]
        body += raw
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    return struct.pack("<Q", len(text)) + text + body


def main(folder: Path, wanted: list[str]) -> None:
    for item in wanted:
        model, dtype = item.split(":")
        source = Path(hf_hub_download(model, "model.safetensors"))
        target = folder / f"{model.split('/')[1]}.{dtype}.safetensors"
        if dtype == "bf16":
            target.write_bytes(to_bf16(source.read_bytes()))
        else:
            shutil.copyfile(source, target)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
