from pathlib import Path

import pytest

from relang.errors import RelangError
from relang.formats.openpsa.elements import parse_xml
from relang.formats.openpsa.reader import Reader

MODEL = """<opsa-mef>
<define-gate name="top"><or><gate name="left"/><gate name="right"/></or></define-gate>
<define-gate name="left"><and><house-event name="h"/><basic-event name="a"/></and></define-gate>
<define-gate name="right"><and><basic-event name="b"/><basic-event name="c"/></and></define-gate>
<define-house-event name="h"><constant value="false"/></define-house-event>
<define-basic-event name="a"><parameter name="p"/></define-basic-event>
<define-parameter name="p"><float value="0.1"/></define-parameter>
<define-parameter name="beta"><float value="0"/></define-parameter>
<define-CCF-group name="pair" model="beta-factor">
<members><basic-event name="b"/><basic-event name="c"/></members>
<distribution><float value="0.2"/></distribution><factor><parameter name="beta"/></factor></define-CCF-group>
</opsa-mef>"""
ON = '<set-house-event name="h"><bool value="true"/></set-house-event>'
DOUBLE = '<set-parameter name="p"><mul><int value="2"/><parameter name="p"/></mul></set-parameter>'


@pytest.fixture
def under(tmp_path: Path):
    (tmp_path / "model.xml").write_text(MODEL)
    reader = Reader([tmp_path / "model.xml"])

    def block(name, instructions=""):
        (tmp_path / "set.xml").write_text(f"<block>{instructions}</block>")
        environment = reader.environments.after(parse_xml(tmp_path / "set.xml").content)
        return reader.block(reader.document.events[name], environment)

    return block


@pytest.mark.parametrize(
    ("instructions", "expected"),
    [
        ("", 0.04),
        (ON, 1 - 0.9 * 0.96),
        (DOUBLE + ON + DOUBLE, 1 - 0.6 * 0.96),
        (ON + '<set-basic-event name="a"><float value="0.5"/></set-basic-event>', 1 - 0.5 * 0.96),
        ('<set-gate name="right"><not><gate name="right"/></not></set-gate>', 0.96),
        ('<set-gate name="right"><gate name="left"/></set-gate>' + ON, 0.1),
        ('<set-parameter name="beta"><float value="0.5"/></set-parameter>', 0.1 + 0.9 * 0.01),
        pytest.param(
            '<set-basic-event name="b"><float value="0.5"/></set-basic-event>',
            0.5 * 0.2,
            marks=pytest.mark.filterwarnings("ignore:.*no longer fails with its common-cause group"),
        ),
    ],
)
def test_what_is_set_reaches_the_top(under, instructions, expected):
    assert under("top", instructions).unavailability() == pytest.approx(expected, rel=1e-12)
    assert under("top").unavailability() == pytest.approx(0.04, rel=1e-12)


def test_what_is_not_changed_is_shared(under):
    assert under("right", ON + DOUBLE) is under("right")
    assert under("a", ON + DOUBLE) is under("a", DOUBLE) is not under("a")
    assert under("top", DOUBLE + '<set-parameter name="p"><float value="1e-1"/></set-parameter>') is under("top")


def test_a_loop_that_is_set_is_an_error(under):
    with pytest.raises(RelangError, match="`top` depends on itself"):
        under("top", '<set-gate name="left"><gate name="top"/></set-gate>')
