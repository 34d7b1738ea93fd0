"""The studies of a report, one for each topic.

In each study, `measure` turns records into numbers, `figures` draws the numbers, and `section` puts
them into words. A study may import another study's `measure`, and none of its other modules.
"""
