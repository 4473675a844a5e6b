"""The probability of failing at any of the times of a service life.

`auto` finds points that fail at one time (`pins`). Each is continued into a whole life (`lives`), which is counted
once however often it fails. The sums over those lives give the curves (`curves`). `run` takes these steps.
"""
