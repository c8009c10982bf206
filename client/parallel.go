package client

import (
	"errors"
	"fmt"
	"sync"
)

// inParallel waits for do on each server, and returns the results in their order.
func inParallel(servers []*server, do func(*server) error) []error {
	errs := make([]error, len(servers))
	var others sync.WaitGroup
	for i, s := range servers {
		if i < len(servers)-1 {
			others.Go(func() { errs[i] = do(s) })
		} else {
			errs[i] = do(s)
		}
	}
	others.Wait()
	return errs
}

// joinByServer gives each error its server's address.
func joinByServer(servers []*server, errs []error) error {
	var named []error
	for i, err := range errs {
		if err != nil {
			named = append(named, fmt.Errorf("server %s: %w", servers[i].addr, err))
		}
	}
	return errors.Join(named...)
}
