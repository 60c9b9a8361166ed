"""Whatever a program does wrong, the error names the agent and says what to do."""

from pathlib import Path

import pytest

import cellbus
from tests.agents.programs.scripts import BOTH, once, power, script
from tests.helpers import line, refusal, run


def failure(commands, agent="u2", transport="memory", **keys):
    game = script(hello=BOTH, step=once(agent, 3, commands))
    with pytest.raises(cellbus.RunFailedError) as failed:
        run(line(game=game, run={"iterations": 5, **keys}), transport, out="out")
    text = str(failed.value)
    assert text.startswith(f"{agent} ")
    assert "exec:./node.sh: " in text
    assert "Traceback" not in text
    assert len(text) < 3000
    assert failed.value.result.data["undeclared_files"] == []
    return text


def refused_run(game, **keys):
    with pytest.raises(cellbus.BadInputError) as refused:
        run(line(game=game, run=keys), out="out")
    assert not Path("out").exists()
    return str(refused.value)


MISTAKES = {
    "stray": ("echo debugging", "its answer to step 3 is 'debugging': that is no JSON object"),
    "blank": ("echo", "is '': that is no JSON object"),
    "a number": ("echo 0.5", "that is no JSON object"),
    "twice": ("""echo '{"iteration":3}'""", """step 4 is '{"iteration":3}': it must have "iteration": 4"""),
    "no iteration": ("echo {}", 'it must have "iteration": 3'),
    "several lines": ("echo {", "not valid JSON"),
    "no UTF-8": (r"""printf '{"station":"\377"}\n'""", "not valid JSON"),
    "too deep": ("""printf '{"log":'; yes [ | head -n 100000 | tr -d '\\n'""", "not valid JSON"),
    "C's nan": (power("-nan"), "not valid JSON (Expecting value at column 26)"),
    "NaN": (power("NaN"), "it has no NaN"),
    "null": (power("null"), '"power_w" cannot be null (JavaScript writes NaN as null)'),
    "infinite": (power("1e999"), "power_w cannot be inf"),
    "misspelt": ("""more=',"power":1'""", "unknown key 'power'; did you mean \"power_w\"?"),
    "a station's key": ("""more=',"broadcast":[]'""", "unknown key 'broadcast'"),
    "no such station": ("""more=',"station":"bs9"'""", "station cannot be 'bs9'"),
    "to a user": ("""more=',"send":[{"to":"u1","kind":"k"}]'""", "cannot send to 'u1'"),
    "no receiver": ("""more=',"send":[{"kind":"k"}]'""", "send[0] must be an object with the keys to, kind, data"),
    "text in the log": ("""more=',"log":{"a":"b"}'""", "cannot be 'b'; give a finite number"),
    "huge": ("cat /dev/zero", "its answer to step 3 is over the limit of 16 MiB"),
    "exit": ("exit 0", "the program exited with status 0 without answering step 3"),
    "half a line": ("printf {; exit 4", "status 4 without answering step 3, after '{' with no newline"),
    "exit after its answer": ("""echo '{"iteration":3}'; exit""", "without answering step 4"),
    "a child has its output": ("sleep 99 & exit 5", "exited with status 5"),
    "signal": ("kill -TERM $$", "killed by signal 15"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake(mistake):
    commands, words = MISTAKES[mistake]
    assert words in failure(commands)


@pytest.mark.parametrize(("agent", "transport"), [("bs1", "ipc"), ("u2", "ipc"), ("bs1", "memory")])
def test_last_words_are_shown_and_kept(agent, transport):
    text = failure("seq 5000 >&2; exit 7", agent, transport)
    assert "exited with status 7 without answering step 3" in text
    assert text.endswith("\n  4999\n  5000")
    assert [file.name for file in Path("out/stderr").iterdir()] == [f"{agent}.log"]
    assert len(Path(f"out/stderr/{agent}.log").read_text().split()) == 5000


@pytest.mark.parametrize(
    ("commands", "transport", "words"),
    [
        ("continue", "ipc", "print one line for each line read and flush it"),
        ("printf {}; sleep 99", "memory", "newline"),
    ],
)
def test_a_missing_line_and_a_hang(commands, transport, words):
    text = failure(commands, "u2", transport, answer_timeout_s=1.5)
    assert "has not answered step 3 for 1.5 s (run.answer_timeout_s)" in text
    assert words in text


def test_standard_error_cannot_fill_the_disk():
    assert "over the limit of 16 MiB to its standard error" in failure("while :; do seq 100000; done >&2")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("no-such-command x", "cannot start no-such-command (No such file or directory); install it"),
        ("./unbuilt", "build it"),
        ("node.sh", "write ./node.sh"),
        ("./plain", "chmod +x ./plain"),
        ("./headless", "give it a #! line"),
        ("./foreign", "the interpreter on its #! line"),
        ("true", "exited with status 0 without answering hello"),
        ("sh -c 'echo broken >&2; exit 2'", "Its standard error ends:\n  broken"),
        ("yes", "its answer to hello is 'y'"),
        ("cat", "unknown key 'type'"),
        ("echo {}", "it takes no role"),
    ],
)
def test_a_command_that_does_not_greet(command, words):
    script()
    for name, text, mode in (("plain", "", 0o644), ("headless", "true", 0o755), ("foreign", "#!/no/such", 0o755)):
        Path(name).write_text(text)
        Path(name).chmod(mode)
    text = refused_run({"policy": f"exec:{command}"})
    assert f"policy of u1: exec:{command}: " in text
    assert words in text


def test_an_unknown_parameter_or_half():
    text = refused_run(script(hello='{"user":true,"params":{"step":1}}', policy_params={"stop": 2}))
    assert "policy_params.stop = 2: exec:./node.sh has no such parameter (it has: step, uses_sum)" in text
    assert "one of one_bit" in refused_run(script(hello='{"user":true,"station":"two_bit"}'))
    assert "has no such half" in refused_run(script(hello='{"user":true,"station":"fractional"}'))


def test_a_python_half_fails_with_its_line():
    Path("mine.py").write_text("import cellbus\nclass Mine(cellbus.Station):\n    def step(self, inbox): 1 / 0\n")
    with pytest.raises(cellbus.RunFailedError, match=r"mine\.py, line 3: ZeroDivisionError"):
        run(line(game=script(hello='{"user":true,"station":"mine.py:Mine"}')))


@pytest.mark.parametrize(
    ("game", "words"),
    [
        ({"policy": "exec: "}, "give a command"),
        ({"policy": "exec:a\0b"}, "give a command"),
        ({"policy": "exec:node 'a.js"}, "no closing quotation"),
        ({"policy": "exec:true", "program_folder": "nowhere"}, "nowhere is no folder"),
    ],
)
def test_a_command_that_cannot_be_read(game, words):
    assert words in refusal(line(game=game))
