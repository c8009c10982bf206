FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build

FROM scratch
COPY --from=build /src/bin/heatsink /heatsink
USER 65534:65534
EXPOSE 11211 21211 21211/udp 8211
ENTRYPOINT ["/heatsink"]
# A container's loopback is its own.
CMD ["-l", "0.0.0.0"]
