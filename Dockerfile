FROM python:3.12-slim

ENV MEANSTEER_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/var/cache/meansteer

COPY . /source
RUN pip install --no-cache-dir /source \
    && useradd --create-home meansteer \
    && install --directory --owner meansteer "$MEANSTEER_DATA_DIR" "$NUMBA_CACHE_DIR"

USER meansteer
WORKDIR /data

# A worker on the same kind of processor then starts without compiling.
RUN python -c "from solver.dynamics.warm_up import warm_up; warm_up()"

EXPOSE 8000
ENTRYPOINT ["meansteer"]
CMD ["serve", "--host", "0.0.0.0"]
