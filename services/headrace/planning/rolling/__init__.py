"""Week to week: the next case from the state reached, and a policy as the value of what a case leaves."""
