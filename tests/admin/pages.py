"""Read an admin page, and send its form back as a browser would."""

from html.parser import HTMLParser

from tests.helpers import snapshot

VOID = {"input", "img", "br", "link", "meta", "hr"}


class Form(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.data = {}
        #: The names of all inputs, sent or not.
        self.inputs = set()
        #: Messages by the field, row or group that they stand at. "" is the page.
        self.errors = {}
        self.buttons = {}
        self._open = []
        self._templates = 0
        self.feed(html)

    def _inside(self, test):
        return next((attrs for tag, attrs in reversed(self._open) if test(tag, attrs)), None)

    def _place(self):
        holder = self._inside(
            lambda _, attrs: attrs.get("class", "").startswith(("nc-row ", "nc-g"))
        )
        return holder["id"] if holder else ""

    def handle_starttag(self, tag, attrs):
        attrs = {name: value or "" for name, value in attrs}
        self._templates += tag == "template"
        if not self._templates:
            self._read(tag, attrs)
        if tag not in VOID:
            self._open.append((tag, attrs))

    def _read(self, tag, attrs):
        name, kind = attrs.get("name"), attrs.get("type")
        if "data-action" in attrs:
            self.buttons.setdefault(self._place(), []).append(attrs["data-action"])
        if tag == "option" and "selected" in attrs:
            select = self._inside(lambda tag, _: tag == "select")
            self.data.setdefault(select["name"], []).append(attrs["value"])
        if tag not in ("input", "select", "textarea") or not name or kind == "submit":
            return
        self.inputs.add(name)
        if kind in ("checkbox", "radio"):
            self.data.update({name: attrs.get("value", "on")} if "checked" in attrs else {})
        elif tag != "select" and kind != "file" and "disabled" not in attrs:
            self.data[name] = attrs.get("value", "")

    def handle_endtag(self, tag):
        self._templates -= tag == "template"
        while tag not in VOID and self._open and self._open.pop()[0] != tag:
            pass

    def handle_data(self, text):
        if not self._open or self._templates or text.isspace():
            return
        if self._open[-1][0] == "textarea":
            self.data[self._open[-1][1]["name"]] += text.removeprefix("\n")
        errors = self._inside(lambda _, attrs: "errorlist" in attrs.get("class", ""))
        if errors is not None:
            field = errors.get("id", "").removeprefix("id_").removesuffix("_error")
            self.errors.setdefault(field or self._place(), []).append(text.strip())


class Page(Form):
    def __init__(self, client, url, response):
        assert response.status_code == 200
        self.client, self.url, self.html = client, url, response.text
        super().__init__(self.html)

    def post(self, changes=None, without=()):
        data = {name: v for name, v in self.data.items() if not name.startswith(tuple(without))}
        return self.client.post(self.url, data | (changes or {}))

    def save(self, changes=None, without=()):
        response = self.post(changes, without)
        assert response.status_code == 302, Form(response.text).errors

    def refused(self, changes=None, without=()):
        """The page that comes back, after a save that must have written nothing."""
        before = everything()
        page = Page(self.client, self.url, self.post(changes, without))
        assert everything() == before
        assert "Please correct the error" in page.html
        return page


def everything():
    return snapshot("school", "library", "shop", "admin")


def names(rows):
    return list(rows.order_by("pk").values_list("name", flat=True))
