import pickle
import random
from concurrent.futures import ThreadPoolExecutor

from lmpec_compare.runtime import cluster, executors


class Inline:
    """A lane that works at once, through pickle as a process would, and loses a fifth of its outcomes."""

    size = 1

    def __init__(self, replies, prepare):
        self.replies = replies
        self.room = 1
        self.random = random.Random(0)
        # A thread of its own, since each thread keeps its own hand.
        self.thread = ThreadPoolExecutor(1)

    def call(self, tag, function, *given):
        self.room = 0
        outcome = pickle.dumps(self.thread.submit(function, *pickle.loads(pickle.dumps(given))).result())

        def result():
            self.room = 1
            if self.random.random() < 0.2:
                raise cluster.Lost
            return pickle.loads(outcome)

        self.replies.put(executors.Reply(tag, result))

    def close(self):
        self.thread.shutdown()
