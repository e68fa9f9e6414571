import asyncio

from app.runtime.coalescer import Coalescer


def test_waiting_jobs_run_together_and_a_fault_stays_with_its_job():
    groups = []

    async def invert(numbers):
        groups.append(numbers)
        await asyncio.sleep(0)
        return [1 / number for number in numbers]

    async def run():
        coalescer = Coalescer(invert)
        first, withdrawn, second = (coalescer.submit(number) for number in (1, 3, 2))
        withdrawn.cancel()
        await asyncio.sleep(0)
        return await asyncio.gather(first, second, *map(coalescer.submit, (0, 4)), return_exceptions=True)

    one, half, fault, quarter = asyncio.run(run())
    assert (one, half, type(fault), quarter) == (1, 0.5, ZeroDivisionError, 0.25)
    assert groups == [[1, 2], [0, 4], [0], [4]]
