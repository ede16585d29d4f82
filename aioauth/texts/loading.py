"""Puts each of an app's languages together from the files that have its texts."""

import gettext
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from wtforms.i18n import messages_path

from aioauth.texts import po_files, tags
from aioauth.texts.babel_formats import BabelFormats
from aioauth.texts.language import Language
from aioauth.texts.plural import Plural
from aioauth.texts.po_files import BrokenTranslationError

log = logging.getLogger("aioauth")

SHIPPED = Path(__file__).with_name("translations")


class _ByWording(gettext.NullTranslations):
    """The app's entries without a key. WTForms' own catalogue is the fallback."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        super().__init__()
        self._texts = texts

    def gettext(self, message: str) -> str:
        if message in self._texts:
            return str(self._texts[message])
        return super().gettext(message)

    def ngettext(self, msgid1: str, msgid2: str, n: int) -> str:
        text = self._texts.get(msgid1)
        if isinstance(text, Plural):
            return text.form_for({"n": n})
        return super().ngettext(msgid1, msgid2, n)


def load_language(tag: str, folders: Sequence[Path], overrides: Mapping[str, str]) -> Language:
    """A later folder wins over an earlier one, and `overrides` over all. Reads the disk."""
    by_key: dict[str, str] = {}
    by_wording: dict[str, str] = {}
    for path in [path for folder in [SHIPPED, *folders] for path in _files_for(tag, folder)]:
        found = po_files.read(path, tag)
        by_key |= found.by_key
        by_wording |= found.by_wording
        if found.strays:
            log.warning("%s has keys that no text has: %s", path, ", ".join(found.strays[:5]))
    wording = _ByWording(by_wording)
    wording.add_fallback(_of_wtforms(tag))
    return Language(tag, {**by_key, **overrides}, wording, BabelFormats(tag))


def _files_for(tag: str, folder: Path) -> list[Path]:
    """`de.po` and then `de-AT.po`, which need only have what differs. Else a sibling's file."""
    files = {}
    for path in sorted(folder.glob("[!._]*.po")):
        name = tags.normal_tag(path.stem)
        if name is None:
            raise BrokenTranslationError(f"{path}: name it after its language, such as sv.po")
        files[name] = path
    best = tags.closest(tag, files)
    if best is None:
        return []
    layers = [name for name in tags.shortenings(best) if tags.closest(best, [name])]
    return [files[name] for name in reversed(layers) if name in files]


def _of_wtforms(tag: str) -> gettext.NullTranslations:
    folder = Path(messages_path())
    names = {tags.normal_tag(path.name) or "": path.name for path in sorted(folder.iterdir())}
    names.pop("", None)
    best = tags.closest(tag, names)
    if best is None:
        return gettext.NullTranslations()
    return gettext.translation("wtforms", folder, [names[best]], fallback=True)
