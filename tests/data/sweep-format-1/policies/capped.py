import cellbus


class Capped(cellbus.Policy):
    cap = 1.0

    def respond(self, view):
        return min(0.1, self.cap), 1000
