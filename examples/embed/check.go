package main

import (
	"errors"
	"fmt"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/ring"
)

// checkSharedItems checks that each of two clients reads what the other has written.
func checkSharedItems(directOptions, routedOptions client.Options) error {
	direct, err := client.New(directOptions)
	if err != nil {
		return err
	}
	defer direct.Close()
	routed, err := client.New(routedOptions)
	if err != nil {
		return err
	}
	defer routed.Close()

	const keys = 50 // enough to reach every node
	for i := range keys {
		key := fmt.Sprint("greeting:", i)
		if err := writeThenRead(direct, routed, key, "hello"); err != nil {
			return fmt.Errorf("from the cluster to the router: %w", err)
		}
		if err := writeThenRead(routed, direct, key, "goodbye"); err != nil {
			return fmt.Errorf("from the router to the cluster: %w", err)
		}
	}
	fmt.Println("the cluster and the router agree on", keys, "keys")
	return nil
}

func writeThenRead(writer, reader *client.Client, key, value string) error {
	if err := writer.Set(&memcache.Item{Key: key, Value: []byte(value)}); err != nil {
		return fmt.Errorf("set %s: %w", key, err)
	}
	item, err := reader.Get(key)
	if err != nil {
		return fmt.Errorf("get %s: %w", key, err)
	}
	if string(item.Value) != value {
		return fmt.Errorf("%s is %q, want %q", key, item.Value, value)
	}
	return nil
}

// checkRefusals checks that each server takes a write only with both TLS and the password.
func checkRefusals(login client.Options, addrs []string) error {
	wrongPassword, noLogin, plainText := login, login, login
	wrongPassword.Password = "a-guess"
	noLogin.User, noLogin.Password = "", ""
	plainText.TLS = nil

	for _, addr := range addrs {
		if err := tryWrite(addr, login); err != nil {
			return fmt.Errorf("%s refused the right password: %w", addr, err)
		}
		if err := tryWrite(addr, wrongPassword); !errors.Is(err, client.ErrLoginFailed) {
			return errors.Join(fmt.Errorf("%s did not refuse a wrong password", addr), err)
		}
		if tryWrite(addr, noLogin) == nil {
			return fmt.Errorf("%s took a write without a login", addr)
		}
		if tryWrite(addr, plainText) == nil {
			return fmt.Errorf("%s took a write in plain text", addr)
		}
	}
	fmt.Println("every server refuses a wrong password, a missing login and plain text")
	return nil
}

func tryWrite(addr string, options client.Options) error {
	options.Servers = []ring.Server{{Addr: addr}}
	cache, err := client.New(options)
	if err != nil {
		return err
	}
	defer cache.Close()
	return cache.Set(&memcache.Item{Key: "visitor", Value: []byte("was here")})
}
