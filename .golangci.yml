version: "2"

run:
  tests: true

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - exhaustive
    - gocheckcompilerdirectives
    - gocritic
    - godox
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign

  settings:
    exhaustive:
      default-signifies-exhaustive: true
    nolintlint:
      require-explanation: true
      require-specific: true

    # Imports point one way. In a lax list the longest matching prefix decides.
    depguard:
      rules:
        protocol:
          list-mode: lax
          files: ["**/protocol/**"]
          allow: [github.com/heatsink-cache/heatsink/protocol]
          deny: &project
            - pkg: github.com/heatsink-cache/heatsink
              desc: a leaf package imports only its own internals
        shard:
          list-mode: lax
          files: ["**/shard/**"]
          allow: [github.com/heatsink-cache/heatsink/shard]
          deny: *project
        ring:
          list-mode: lax
          files: ["**/ring/**"]
          allow: [github.com/heatsink-cache/heatsink/ring]
          deny: *project
        hotkey:
          list-mode: lax
          files: ["**/hotkey/**"]
          allow: [github.com/heatsink-cache/heatsink/hotkey]
          deny: *project
        server:
          list-mode: lax
          files: ["**/server/**"]
          deny:
            - pkg: github.com/heatsink-cache/heatsink/router
              desc: server and router share code through internal/
        router:
          list-mode: lax
          files: ["**/router/**"]
          deny:
            - pkg: github.com/heatsink-cache/heatsink/server
              desc: server and router share code through internal/
        gnet:
          list-mode: lax
          files: ["$all", "!**/internal/cacheport/netloop/**"]
          deny:
            - pkg: github.com/panjf2000/gnet
              desc: only internal/cacheport/netloop imports gnet
        client:
          list-mode: lax
          files: ["**/client/**"]
          deny:
            - pkg: github.com/hashicorp/memberlist
              desc: the client does not link memberlist
            - pkg: github.com/heatsink-cache/heatsink/replication
              desc: it links memberlist
            - pkg: github.com/heatsink-cache/heatsink/internal/cacheport/netloop
              desc: it links gnet
            - pkg: github.com/heatsink-cache/heatsink/server
              desc: it links gnet
            - pkg: github.com/heatsink-cache/heatsink/router
              desc: it links gnet

  exclusions:
    presets:
      - std-error-handling # Close, Flush and printing

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
