import pytest

from gpsloop.cli.shell import quote


@pytest.mark.parametrize(
    ("shell", "word", "quoted"),
    [
        ("cmd", r"C:\Job\net.csv", r"C:\Job\net.csv"),
        ("cmd", "R&D.csv", '"R&D.csv"'),
        ("cmd", "C:\\Job 1\\", '"C:\\Job 1\\\\"'),
        ("powershell", "$5 o'k.csv", "'$5 o''k.csv'"),
        ("posix", "a b.csv", "'a b.csv'"),
    ],
)
def test_a_word_is_quoted_for_its_shell(shell, word, quoted):
    assert quote(word, shell) == quoted
