FROM gcr.io/oss-fuzz-base/base-builder:v1
RUN apt-get update && apt-get install -y --no-install-recommends binutils cmake make
COPY . $SRC/redoubt
WORKDIR $SRC/redoubt
COPY .clusterfuzzlite/build.sh $SRC/
