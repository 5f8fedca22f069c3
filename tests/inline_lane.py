import pickle
import random

from lmpec_compare.runtime import cluster, crew, lanes


class Inline:
    """A lane that works at once, through pickle as a process would, and loses a fifth of its outcomes."""

    size = 1

    def __init__(self, replies, prepare):
        self.replies, self.room, self.hands, self.random = replies, 1, {}, random.Random(0)

    def call(self, tag, function, *given):
        self.room, crew._HANDS = 0, self.hands
        outcome = pickle.dumps(function(*pickle.loads(pickle.dumps(given))))

        def result():
            self.room = 1
            if self.random.random() < 0.2:
                raise cluster.Lost
            return pickle.loads(outcome)

        self.replies.put(lanes.Reply(tag, result))

    def close(self):
        pass
