"""Reading a report with no browser."""

from collections import defaultdict
from html.parser import HTMLParser

MARKUP = "</script><img src=x>&lt;'\""


class Page(HTMLParser):
    """A report's tags, and the text that a reader sees in each section and block of code."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self._open = [], defaultdict(str), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag in ("section", "pre", "script", "style"):
            self._open.append(dict(attrs).get("id") if tag in ("section", "pre") else None)

    def handle_endtag(self, tag):
        if tag in ("section", "pre", "script", "style"):
            self._open.pop()

    def handle_data(self, data):
        if self._open and self._open[-1]:
            self.text[self._open[-1]] += data

    def words(self, name):
        return " ".join(self.text[name].split())
