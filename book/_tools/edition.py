"""Which copy of the book this is: its version and commit, and the BibTeX entry that cites it."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import fleetopt

ARCHIVED = Path("book", "_tools", "commit.txt")  # `git archive` writes the commit into this file


@dataclass(frozen=True)
class Edition:
    version: str
    commit: str | None
    edited: bool  # whether the files differ from that commit
    defaults: bool  # whether every chapter ran with its default parameters

    def describe(self, digits: int = 12) -> str:
        words = [f"Version {self.version}", f"commit {self.commit[:digits] if self.commit else 'unknown'}"]
        words += ["with uncommitted changes"] * self.edited
        words += ["built with changed parameters"] * (not self.defaults)
        return ", ".join(words)

    def bibtex(self, year: str) -> str:
        fields = {
            "author": "{The fleetopt developers}",
            "title": "{fleetopt}: a reproducible companion to mixed optimization\n"
            "             for constrained resource allocation",
            "year": year,
            "version": self.version,
            "note": self.describe()
            .replace(", with", ",\n             with")
            .replace(", built", ",\n             built"),
        }
        if home := repository():
            fields["url"] = f"{home}/tree/{self.commit}" if self.commit else home
        # @misc, and the version again in the note, because classic BibTeX styles know neither of the others.
        return "@misc{fleetopt,\n" + ",\n".join(f"  {k:7} = {{{v}}}" for k, v in fields.items()) + "\n}\n"


def find(root: Path, defaults: bool = True) -> Edition:
    version = fleetopt.__version__
    # A copy that lies inside some other repository must not take that one's commit.
    if (root / ".git").exists() and (commit := _git(root, "rev-parse", "--verify", "HEAD")):
        return Edition(
            version, commit, bool(_git(root, "status", "--porcelain", "--untracked-files=no")), defaults
        )
    text = (root / ARCHIVED).read_text(encoding="utf-8").strip()
    return Edition(version, text if re.fullmatch(r"[0-9a-f]{40,64}", text) else None, False, defaults)


def repository() -> str | None:
    """The project's address, where the environment gives one, as on GitHub Actions."""
    server, name = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    return f"{server}/{name}" if server and name else None


def _git(root: Path, *arguments: str) -> str:
    try:
        return subprocess.run(
            ["git", *arguments], cwd=root, capture_output=True, text=True, check=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""
