"""The studies of a report.

A study is one module, whose `X_section` turns records into a `Section`, or into None if it does not
apply. A long one is a package, with its numbers in `measure`.
"""
