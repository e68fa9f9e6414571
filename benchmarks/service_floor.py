"""The floor of `benchmarks.service`: a FastAPI application that only parses JSON and stores its rows.

It commits each request to SQLite as durably as gustcast does, but validates, forecasts and scores nothing.
"""

import pickle
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer
import uvicorn
from fastapi import FastAPI, Request
from pydantic_core import from_json


def create_app(database: sqlite3.Connection) -> FastAPI:
    app = FastAPI()

    @app.get("/health/live")
    async def live() -> None:
        return None

    @app.post("/{path:path}")
    async def store(request: Request) -> int:
        body = from_json(await request.body())
        rows = body.get("cases") or body.get("observations") or [body]
        with database:
            database.executemany("INSERT INTO posted VALUES (?)", ([pickle.dumps(row)] for row in rows))
        return len(rows)

    return app


def main(file: Path, port: Annotated[int, typer.Option()]) -> None:
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE posted (content BLOB)"
        )
        uvicorn.run(create_app(database), port=port, access_log=False)


if __name__ == "__main__":
    typer.run(main)
