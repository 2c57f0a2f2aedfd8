"""Pipes that hold gas."""


def add_linepack(draft):
    """A start that is given is one that the pipes can get back to, with room to spare."""
    given = draft.chance(0.5)
    for index in range(len(draft.case.pipes)):
        if index and draft.chance(0.2):
            continue
        per_bar = draft.real(5, 40)
        draft.edit("pipes", index, linepack_mmbtu_per_bar=per_bar)
        if given:
            start = round(per_bar * draft.real(40, 44), 1)
            end = draft.pick([None, round(0.95 * start, 1)])
            draft.edit("pipes", index, initial_linepack_mmbtu=start, terminal_linepack_mmbtu=end)
