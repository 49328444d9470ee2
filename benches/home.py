"""Saves real files in the other forms that a home directory holds them in. For make-corpus.

usage: home.py mail DEST TEXT ATTACHMENT...      an mbox, a web page and a notebook, with the files in base64
       home.py rasters DEST PICTURE...           PPM, BMP, TIFF and GIF, in turn
"""

import base64
import json
import mimetypes
import sys
from email.message import EmailMessage
from pathlib import Path

from PIL import Image


def mail(dest: Path, text: Path, *attachments: Path) -> None:
    words, inbox, page = text.read_text(), b"", ""
    cells: list[dict[str, object]] = []
    for number, file in enumerate(attachments):
        kind, data = mimetypes.guess_type(file)[0] or "application/octet-stream", file.read_bytes()
        note = words[number * 701 % len(words) :][:1500]
        if kind == "image/png" and number % 2:
            output = {"output_type": "display_data", "data": {kind: base64.b64encode(data).decode()}}
            cells.append({"cell_type": "code", "source": note.splitlines(True), "outputs": [output]})
        elif kind == "image/png":
            page += f'<p>{note}</p>\n<img src="data:{kind};base64,{base64.b64encode(data).decode()}">\n'
        else:
            message = EmailMessage()
            message["From"], message["To"], message["Subject"] = "a@example.org", "b@example.org", file.name
            message.set_content(note)
            message.add_attachment(data, *kind.split("/"), filename=file.name)
            message.set_boundary(f"part-{number}")
            if number % 3:
                inbox += b"From a@example.org Mon Jan  1 00:00:00 2024\n" + message.as_bytes() + b"\n"
            else:
                (dest / f"{number}.eml").write_bytes(message.as_bytes().replace(b"\n", b"\r\n"))
    (dest / "Inbox").write_bytes(inbox)
    (dest / "saved.html").write_text(page)
    (dest / "plots.ipynb").write_text(json.dumps({"cells": cells, "nbformat": 4}, indent=1))


def rasters(dest: Path, *pictures: Path) -> None:
    for number, file in enumerate(pictures):
        suffix = ("ppm", "bmp", "tif", "lzw.tif", "gif")[number % 5]
        compression = "tiff_lzw" if suffix == "lzw.tif" else None
        Image.open(file).convert("RGB").save(dest / f"{file.stem}.{suffix}", compression=compression)


if __name__ == "__main__":
    make = mail if sys.argv[1] == "mail" else rasters
    make(*map(Path, sys.argv[2:]))
