"""JUnit XML: one test case per frame."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from agsms.files.output import Writer

from .difference import Difference
from .report import Verdict

#: Text that only our reports hold. A file without it is not replaced.
_MARK = ' name="frame '


class JunitFile:
    """Collects the cases of one run."""

    def __init__(self, path: Path, name: str, writer: Writer) -> None:
        self._writer = replace(writer, mark=_MARK)
        self._writer.check(path)
        self.path, self.name = path, _legal(name)
        self._suite = ElementTree.Element("testsuite", name=self.name)

    def add(self, verdict: Verdict) -> None:
        """Add a frame."""
        case = self._case(f"frame {verdict.number}")
        if verdict.difference:
            _describe(ElementTree.SubElement(case, "failure"), verdict.difference)

    def explain(self, number: int, found: Difference) -> None:
        """Replace the failure of a frame by its diagnosis."""
        for failure in self._suite.findall(f"testcase[@name='frame {number}']/failure"):
            _describe(failure, found)

    def add_error(self, message: str) -> None:
        """Record that the run could not be completed, so that CI does not see a pass."""
        ElementTree.SubElement(self._case("run"), "error", message=_legal(message))

    def write(self, seconds: float) -> None:
        """Write the file."""
        counts = {
            "tests": str(len(self._suite)),
            "failures": str(len(self._suite.findall("*/failure"))),
            "errors": str(len(self._suite.findall("*/error"))),
            "time": f"{seconds:.3f}",
        }
        self._suite.attrib.update(counts)
        root = ElementTree.Element("testsuites", counts)
        root.append(self._suite)
        ElementTree.indent(root)
        text = ElementTree.tostring(root, "utf-8", xml_declaration=True)
        self._writer.write(self.path, text + b"\n")

    def _case(self, name: str) -> ElementTree.Element:
        return ElementTree.SubElement(self._suite, "testcase", classname=self.name, name=name)


def _describe(failure: ElementTree.Element, found: Difference) -> None:
    failure.attrib.update(type=found.kind, message=_legal(found.headline))
    failure.text = _legal(str(found))


def _legal(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
