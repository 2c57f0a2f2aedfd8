import hashlib

import pytest

from headrace.errors import InputError
from headrace.rpc.access.caller import UNNAMED, Caller, Role
from headrace.rpc.access.guard import Guard
from headrace.rpc.access.users import Users
from headrace.rpc.security import Credentials
from headrace.rpc.status import CallError

ONE, TWO = "the-first-of-two-tokens", "the-second-of-two-tokens"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"zoë submit {ONE}", "utf-8"),
        (f"# planners\r\n\r\n  zoë\tSubmit\t{ONE}  # since May\r\n", "utf-8-sig"),
        (f'Name,Role,Token\n"zoë","submit","{ONE}"\n,,\n', "utf-8"),
        (f"zoë;submit;{ONE}\n", "utf-16"),
        (f"zoë submit sha256:{hashlib.sha256(ONE.encode()).hexdigest()}\nzoë submit {TWO}", "utf-8"),
    ],
)
def test_a_file_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "users").write_bytes(text.encode(encoding))
    users = Users(tmp_path / "users")
    assert users.find(ONE) == Caller("zoë", Role.SUBMIT)
    assert users.find(f"sha256:{hashlib.sha256(ONE.encode()).hexdigest()}") is None


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        (TWO, "row 2: needs a name, a role and a token"),
        (f"bo {TWO} read", "row 2, column role: must be one of read, submit, admin"),
        ("bo read short", "row 2, column token: must be at least 16"),
        ("bo read sha256:0123456789abcdef", "row 2, column token: must have 64"),
        (f"{'b' * 201} read {TWO}", "row 2, column name"),
        (f"bo admin {ONE}", "row 2, column token: is also the token of row 1"),
    ],
)
def test_a_fault_is_placed_and_quotes_no_token(tmp_path, line, fault):
    (tmp_path / "users").write_text(f"al read {ONE}\n{line}\n")
    with pytest.raises(InputError, match=fault) as caught:
        Users(tmp_path / "users")
    assert "of-two" not in str(caught.value)


def test_once_running_a_faulty_line_costs_only_its_user_and_a_lost_file_admits_nobody(tmp_path, caplog):
    path = tmp_path / "users"
    path.write_text(f"al read {ONE}\nbo read {TWO}\n")
    guard = Guard(Credentials(), Users(path))
    path.write_text(f"al read {ONE}\nbo reed {TWO}\n")
    assert guard.identify(f"Bearer {ONE}").name == "al"
    assert "row 2, column role" in caplog.text
    with pytest.raises(CallError):
        guard.identify(f"Bearer {TWO}")
    path.unlink()
    with pytest.raises(CallError):
        guard.identify(f"Bearer {ONE}")


def test_an_unnamed_token_is_an_admins_whatever_it_looks_like(tmp_path):
    (tmp_path / "tokens").write_text(f"al read {ONE}\n{TWO}\n")
    credentials = Credentials(token_file=tmp_path / "tokens")
    assert Guard(credentials).identify(f"Bearer al read {ONE}") == UNNAMED == Caller("", Role.ADMIN)
    (tmp_path / "users").write_text(f"bo read {TWO}")
    with pytest.raises(InputError, match="unnamed tokens"):
        Guard(credentials, Users(tmp_path / "users"))
