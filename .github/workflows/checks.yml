name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # Optional: a repository variable that names an index of CPU builds of torch, which saves several GB.
  PIP_EXTRA_INDEX_URL: ${{ vars.TORCH_CPU_INDEX }}

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13", "3.14"]
    services:
      postgres:
        image: postgres:15
        env:
          POSTGRES_HOST_AUTH_METHOD: trust
        ports: ["5432:5432"]
        options: --health-cmd "pg_isready --host 127.0.0.1" --health-interval 5s --health-retries 12
    env:
      # GUSTCAST_TEST_FILES stays unset, so the tests that read other people's files skip.
      GUSTCAST_TEST_POSTGRES: postgresql+psycopg://postgres@127.0.0.1:5432/postgres
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install the programs that tests start
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends fonts-dejavu-core pgbouncer sqlite3
      - run: make lint
      - run: make test

  images:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      # For a stack that lives only as long as this job.
      POSTGRES_PASSWORD: throwaway
      GUSTCAST_API_KEYS: write:throwaway-key-for-checks
    steps:
      - uses: actions/checkout@v5
      - name: Make room for torch's CUDA libraries
        run: sudo rm -rf /usr/local/lib/android /usr/share/dotnet
      - name: Build both images
        run: docker compose build service train
      - name: Train on a synthetic archive
        run: |
          mkdir --mode 777 data
          docker compose run --rm --volume "$PWD/data:/output" train simulate /output/train.csv --stations 3 --days 30
          docker compose run --rm train
      - name: Start the stack
        run: docker compose up --detach --wait --wait-timeout 180
      - name: Store a forecast, and read it back
        shell: bash
        run: |
          ask() { curl --silent --show-error --fail-with-body --header "X-API-Key: ${GUSTCAST_API_KEYS#*:}" "$@"; }
          ask 127.0.0.1:8000/health/ready
          ask 127.0.0.1:8000/forecast --json '{"station": "S001", "init_time": "2024-01-01T00:00Z", "lead_time": 12, "ensemble": [9, 10, 12]}'
          ask '127.0.0.1:8000/forecast?station=S001' | jq --exit-status '.results | length == 1'
      - if: failure()
        run: docker compose logs
