package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/internal/textfile"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	keysPath = "/keys/"
	rawType  = "application/octet-stream"
	// cacheTimeout outlasts a router's own timeouts and failovers.
	cacheTimeout = 30 * time.Second
)

// A refusal is an HTTP status and its cause.
type refusal struct {
	status int
	cause  string
}

func badRequest(cause string) *refusal { return &refusal{http.StatusBadRequest, cause} }

func (s *Server) serveKey(w http.ResponseWriter, r *http.Request) {
	room := room{budget: &s.port.Budget.Clients, w: w}
	defer room.release()
	request, refused := s.readRequest(w, r, &room)
	var reply protocol.Reply
	if refused == nil {
		reply, refused = s.carryOut(request)
	}
	switch {
	case refused != nil:
		refuse(w, refused.status, refused.cause)
	case request.Op != protocol.OpGet:
		w.WriteHeader(http.StatusNoContent)
	case strings.Contains(r.Header.Get("Accept"), rawType):
		w.Header().Set("Content-Type", rawType)
		room.writeReply(reply.Value)
	case !utf8.Valid(reply.Value):
		refuse(w, http.StatusNotAcceptable, "the value is not UTF-8: ask for it with Accept: "+rawType)
	default:
		body, _ := json.Marshal(map[string]string{"value": string(reply.Value)}) // Any text can be encoded.
		w.Header().Set("Content-Type", "application/json")
		room.writeReply(append(body, '\n'))
	}
}

// serveFlush answers DELETE /keys?prefix=PREFIX.
func (s *Server) serveFlush(w http.ResponseWriter, r *http.Request) {
	// A query that is read in part could name a shorter prefix than was meant.
	query, err := url.ParseQuery(r.URL.RawQuery)
	prefix := []byte(query.Get("prefix"))
	if err != nil || len(query) != 1 || len(query["prefix"]) != 1 || !isValidKey(prefix) {
		refuse(w, http.StatusBadRequest, fmt.Sprintf(
			"give ?prefix= once and nothing else, with 1 to %d percent-encoded bytes and no space or control character", protocol.MaxKeyBytes))
		return
	}
	if _, refused := s.carryOut(protocol.Request{Op: protocol.OpFlush, Key: prefix}); refused != nil {
		refuse(w, refused.status, refused.cause)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func (s *Server) readRequest(w http.ResponseWriter, r *http.Request, room *room) (request protocol.Request, _ *refusal) {
	request.Key = []byte(strings.TrimPrefix(r.URL.Path, keysPath))
	if !isValidKey(request.Key) {
		return request, badRequest(fmt.Sprintf("a key has 1 to %d bytes, with no space or control character", protocol.MaxKeyBytes))
	}
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		request.Op = protocol.OpGet
		request.Options = protocol.WantValue
	case http.MethodDelete:
		request.Op = protocol.OpDelete
	case http.MethodPut, http.MethodPost:
		request.Op = protocol.OpStore
		refused := s.readItem(w, r, room, &request)
		return request, refused
	default:
		w.Header().Set("Allow", "GET, HEAD, PUT, POST, DELETE")
		return request, &refusal{http.StatusMethodNotAllowed, "a key takes GET, PUT, POST or DELETE"}
	}
	return request, nil
}

func isValidKey(key []byte) bool {
	isSpaceOrControl := func(c byte) bool { return c <= ' ' || c == 0x7f }
	return len(key) > 0 && len(key) <= protocol.MaxKeyBytes && !slices.ContainsFunc(key, isSpaceOrControl)
}

func (s *Server) readItem(w http.ResponseWriter, r *http.Request, room *room, request *protocol.Request) *refusal {
	const worstEscape, jsonSlack = len(`\u0000`), 1 << 10
	limit := s.port.MaxValueBytes()
	tooLarge := &refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("a value has up to %d bytes", limit)}
	isRaw := strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), rawType)
	bodyLimit := int64(limit)
	if !isRaw {
		bodyLimit = bodyLimit*int64(worstEscape) + jsonSlack
	}
	if r.ContentLength > bodyLimit {
		return tooLarge
	}
	bodyBytes := r.ContentLength
	if bodyBytes < 0 {
		bodyBytes = bodyLimit
	}
	body, err := room.readBody(r.Context(), http.MaxBytesReader(w, r.Body, bodyLimit), int(bodyBytes))
	if os.IsTimeout(err) {
		return &refusal{http.StatusRequestTimeout, "the rest of the body did not come"}
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return tooLarge
	}
	var ttl uint32
	if err == nil {
		request.Value, ttl, err = parseItem(body, isRaw, r.URL.Query().Get("ttl"))
	}
	if err != nil {
		return badRequest(err.Error())
	}
	if len(request.Value) > limit {
		return tooLarge
	}
	request.TTL = int64(ttl)
	if ttl > protocol.MaxRelativeTTL { // the cache port reads such a TTL as a Unix time
		request.TTL += time.Now().Unix()
	}
	return nil
}

func parseItem(body []byte, isRaw bool, queryTTL string) (value []byte, ttl uint32, err error) {
	seconds, err := strconv.ParseUint(cmp.Or(queryTTL, "0"), 10, 32)
	if err != nil {
		return nil, 0, errors.New("ttl must be a whole number of seconds, 0 or more")
	}
	if isRaw {
		return body, uint32(seconds), nil
	}
	item := struct {
		Value *string `json:"value"`
		TTL   uint32  `json:"ttl"`
	}{TTL: uint32(seconds)}
	text, err := textfile.Decode(body)
	if err == nil {
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.DisallowUnknownFields()
		err = decoder.Decode(&item)
		hasTrailingText := strings.TrimSpace(text[decoder.InputOffset():]) != ""
		if err == nil && (item.Value == nil || hasTrailingText) {
			err = errors.New("it has no value, or is not one object")
		}
	}
	if err != nil {
		return nil, 0, fmt.Errorf(`the body must be {"value": "text", "ttl": whole seconds}, or have the type %s: %w`, rawType, err)
	}
	return []byte(*item.Value), item.TTL, nil
}

func (s *Server) carryOut(request protocol.Request) (protocol.Reply, *refusal) {
	conn, err := s.port.Connect()
	if err != nil {
		return protocol.Reply{}, &refusal{http.StatusServiceUnavailable, err.Error()}
	}
	defer conn.Close()
	replies, err := talk.New(conn, cacheTimeout).Do(request)
	if err != nil {
		return protocol.Reply{}, &refusal{http.StatusServiceUnavailable, err.Error()}
	}
	switch reply := replies[0]; {
	case reply.Err == protocol.ErrTooLarge:
		return reply, &refusal{http.StatusRequestEntityTooLarge, string(reply.Err)}
	case reply.Err == frontend.FlushRefusal(&request):
		return reply, &refusal{http.StatusForbidden, string(reply.Err)}
	case reply.Err == protocol.ErrNoFlushPrefix:
		return reply, &refusal{http.StatusNotImplemented, string(reply.Err)}
	case reply.Err != "":
		return reply, &refusal{http.StatusServiceUnavailable, string(reply.Err)}
	case reply.Status == protocol.NotFound:
		return reply, &refusal{http.StatusNotFound, "no such key"}
	case reply.Status != protocol.OK:
		return reply, &refusal{http.StatusConflict, "the key's route did not store it"}
	default:
		return reply, nil
	}
}
