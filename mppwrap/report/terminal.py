def summary(r):
    return "\n".join(map(str, r.results))


def inputs(r):
    return ""


def plain(t):
    return t
