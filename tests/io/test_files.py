import re

import pytest

from xmsc import XmscError
from xmsc.io.files import make_folder


def test_a_folder_is_made_with_its_parents_and_may_be_there_already(tmp_path):
    for _ in range(2):
        make_folder(tmp_path / "a" / "b", "for pieces")
        assert (tmp_path / "a" / "b").is_dir()


def test_a_folder_that_cannot_be_made_is_named_with_the_cause(tmp_path):
    (tmp_path / "file").touch()
    path = tmp_path / "file" / "b"
    message = f"The folder for pieces, {path}, cannot be made: Not a directory."
    with pytest.raises(XmscError, match=re.escape(message)):
        make_folder(path, "for pieces")
