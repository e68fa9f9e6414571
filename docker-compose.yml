# Set POSTGRES_PASSWORD and GUSTCAST_API_KEYS in a file named .env, put your archive in ./data, and run:
#   docker compose run --rm train
#   docker compose up -d

x-database: &database
  GUSTCAST_DATABASE: postgresql://gustcast@postgres/gustcast
  # Apart from the URL, so that no character needs escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}

services:
  service:
    build:
      context: .
      target: serving
    environment:
      <<: *database
      GUSTCAST_API_KEYS: ${GUSTCAST_API_KEYS:?set it in .env, as SCOPE:KEY entries}
      GUSTCAST_WORKERS: ${GUSTCAST_WORKERS:-2}
    ports:
      - "${GUSTCAST_PORT:-8000}:8000"
    volumes:
      - models:/models
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 30s

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: gustcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "gustcast"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  train:
    profiles: [training]
    build:
      context: .
      target: training
      args: [PIP_EXTRA_INDEX_URL]
    command: ["train", "/input/train.csv"]
    environment: *database
    volumes:
      - models:/models
      - ./data:/input:ro

volumes:
  models:
  database:
