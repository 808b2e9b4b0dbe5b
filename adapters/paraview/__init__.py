"""Generating the ParaView plugin that opens job files.

The plugin is one XML file: the template ``plugin.xml``, with the text of ``script.py`` placed in one of its attributes.
It is not a Python plugin, because Debian 12's ParaView cannot load any of those.
"""

from importlib import resources
from string import Template
from xml.sax.saxutils import escape

from fe_fatigue.spectral.methods import METHODS

#: The entry in the plugin's list of spectral methods that leaves the choice to the job file.
_AS_IN_JOB = "as in the job"


def plugin_source(command: list[str]) -> str:
    """The text of an .xml plugin that starts fe-fatigue with ``command``."""
    # ``show`` is the entry point of script.py. The !a conversion writes the command as a list literal in plain ASCII.
    # ParaView defines self, Method and LevelDb for the script. The path of the job file arrives through
    # GetCheckNeedsUpdateScript, an unused text slot: an ordinary parameter would break on an apostrophe in the path.
    call_of_show = (
        f"\n\nshow(self.GetOutputDataObject(0), {list(map(str, command))!a},\n"
        f"     self.GetCheckNeedsUpdateScript(), None if Method == {_AS_IN_JOB!r} else Method, float(LevelDb))\n"
    )
    script = _read_resource("script.py") + call_of_show
    # In an XML attribute a plain line break is read as a space, so each is followed by an escaped one.
    escaped_script = escape(script, {'"': "&quot;", "\n": "\n&#10;"})
    method_choices = "\n          ".join(f'<String value="{name}"/>' for name in [_AS_IN_JOB, *METHODS])
    template = Template(_read_resource("plugin.xml"))
    return template.substitute(script=escaped_script, default=_AS_IN_JOB, methods=method_choices)


def _read_resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
