VERSION=1
def digest(m): return ""
