package main

import "errors"

// A saveError is the part of a node's error from Shutdown that says that its cache was not all saved.
type saveError interface {
	error
	SaveFailed()
}

// failureToSave returns the only error of a shutdown that makes the process exit with a failure, or nil.
func failureToSave(err error) error {
	var failure saveError
	if errors.As(err, &failure) {
		return failure
	}
	return nil
}
