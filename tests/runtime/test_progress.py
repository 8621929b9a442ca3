"""Whatever tasks start within a job, its share only grows, and ends at 1."""

import random
from itertools import count, pairwise

import pytest

import mrmline
from mrmline.runtime import feedback
from mrmline.runtime.feedback import JobListener


class Recorder(JobListener):
    def __init__(self, clock):
        super().__init__(clock)
        self.seen = []

    def show(self, progress):
        self.seen.append(progress)

    def assert_forward_to_the_end(self):
        self.finish()
        shares = [progress.share for progress in self.seen]
        assert len(shares) > 2 and all(0 <= a <= b for a, b in pairwise(shares))
        assert shares[-2] < shares[-1] == 1


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def work(job, clock, seconds, share=None):
    with job.task("Work", share) as report:
        for done in range(1, seconds + 1):
            clock.now += 1
            report(done / seconds)


def test_stages_of_the_foreseen_sizes_give_the_true_time_left():
    job = Recorder(clock := Clock())
    for seconds in (20, 50, 30):
        with job.task("Stage", seconds / 100):
            work(job, clock, seconds)
    for progress in job.seen:
        assert progress.seconds_left == pytest.approx(100 - progress.seconds, abs=1.01)
        assert progress.share == pytest.approx(progress.seconds / 100, abs=0.05)


def test_work_that_tells_nothing_keeps_moving_and_leaves_room():
    job = Recorder(clock := Clock())
    for _ in range(300):
        work(job, clock, 1)
    assert all(a.share < b.share < 0.98 for a, b in pairwise(job.seen))


@pytest.mark.parametrize("seed", range(20))
def test_no_nesting_or_repeating_sets_the_share_back(seed):
    draw, job = random.Random(seed), Recorder(clock := Clock())

    def nest(depth):
        with job.task("Task", draw.choice([None, draw.random()])) as report:
            for _ in range(3):
                clock.now += draw.expovariate(1) ** 3
                report(draw.uniform(-0.1, 1.1))
                if depth and draw.random() < 0.7:
                    nest(depth - 1)

    nest(3)
    nest(3)
    job.assert_forward_to_the_end()


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_comparison_is_one_job(method):
    line = mrmline.load({"machines": [{"mttf": 50, "mttr": 5}] * 2, "buffers": [4]})
    feedback.listen(job := Recorder(count().__next__))
    try:
        mrmline.compare(line, {"buffers.0": 8}, {"buffers.0": 12}, method=method)
    finally:
        feedback.listen(feedback.Listener())
    job.assert_forward_to_the_end()
