package protocol

// ElastiCache and Memorystore add a command to memcached, with which a client asks for the
// list of servers. Their older clients get a special key instead.
const (
	configName = "cluster"
	configKey  = "AmazonElastiCache:cluster"
)

// parseConfig reads "config get cluster". No other config command exists here.
func parseConfig(args words, r *Request) {
	verb := args.next()
	r.Op = OpConfig
	r.Options = WantValue | LastKey
	r.Key = args.trimLeft().trimRight()
	if string(verb) != "get" || string(r.Key) != configName {
		r.refuse(ErrUnknownCommand)
	}
}

// recognizeConfig is given a packet, or a get line with one key. It turns a plain get of the
// special key into an OpConfig, and refuses a packet that asks for an unknown config.
func (r *Request) recognizeConfig() {
	switch {
	case r.Op == OpGet && string(r.Key) == configKey && !r.Has(SetTTL):
		r.Op = OpConfig
	case r.Op == OpConfig && string(r.Key) != configName:
		r.refuse(ErrUnknownCommand)
	}
}

// valueWord returns the word that starts the line before a value in the text dialect.
func (r *Request) valueWord() string {
	if r.Op == OpConfig && string(r.Key) == configName {
		return "CONFIG "
	}
	return "VALUE "
}
