"""An HTML page, as its reader sees it."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(Path(path).read_text(encoding="utf-8").replace("<wbr>", ""))
        self.words = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.pieces.append(data)

    def pictures(self):
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        prefix = "data:image/svg+xml;base64,"
        return [
            ElementTree.fromstring(base64.b64decode(source.removeprefix(prefix), validate=True))
            for source in sources
        ]

    def diagram_words(self):
        return {text.text for text in self.pictures()[0].iterfind(".//{*}text")}
