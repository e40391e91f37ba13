"""The paper's study of the IXP multigraph. Each study is a function from a topology to a frozen result.

`stats`, `coverage`, `diversity`, `policies` and `growth` compute; `figures` draws their results.
"""
