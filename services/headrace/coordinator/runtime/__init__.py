"""Handing out tasks, the journal of their answers, and the lock on a results folder."""
