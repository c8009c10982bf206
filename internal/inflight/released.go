package inflight

// Queue is [Share.QueueAs] for a transfer that is [Ready].
//
// Deprecated: Use QueueAs. This method stays because other modules can reach a Share through the
// public package replication.
func (s *Share) Queue(bytes int, granted func()) *Ticket { return s.QueueAs(bytes, Ready, granted) }
