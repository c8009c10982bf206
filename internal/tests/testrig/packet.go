package testrig

import (
	"encoding/binary"
	"fmt"
	"io"
)

// PacketHeaderBytes is the size of the binary protocol's header.
const PacketHeaderBytes = 24

const requestMagic, responseMagic = 0x80, 0x81

// Packet is a request or a response in the binary protocol. It shares no code
// with package protocol, so that a mistake there cannot hide itself.
type Packet struct {
	Opcode             byte
	Status             uint16
	Opaque             uint32
	CAS                uint64
	Extras, Key, Value string
}

// Wire returns p as a request.
func (p Packet) Wire() string {
	body := p.Extras + p.Key + p.Value
	header := []byte{requestMagic, p.Opcode}
	header = binary.BigEndian.AppendUint16(header, uint16(len(p.Key)))
	header = append(header, byte(len(p.Extras)), 0, 0, 0)
	header = binary.BigEndian.AppendUint32(header, uint32(len(body)))
	header = binary.BigEndian.AppendUint32(header, p.Opaque)
	header = binary.BigEndian.AppendUint64(header, p.CAS)
	return string(header) + body
}

func (p Packet) String() string {
	return fmt.Sprintf("{opcode %#02x status %#02x opaque %d cas %d extras %x key %s value %s}",
		p.Opcode, p.Status, p.Opaque, p.CAS, p.Extras, Abbreviate(p.Key), Abbreviate(p.Value))
}

// Packet reads one response.
func (c *Conn) Packet() Packet {
	c.tb.Helper()
	header := make([]byte, PacketHeaderBytes)
	if n, err := io.ReadFull(c.in, header); err != nil || header[0] != responseMagic {
		c.tb.Fatalf("want a response header, got %q (read error: %v)", header[:n], err)
	}
	keyStart := int(header[4])
	valueStart := keyStart + int(binary.BigEndian.Uint16(header[2:]))
	body := make([]byte, binary.BigEndian.Uint32(header[8:]))
	if n, err := io.ReadFull(c.in, body); err != nil || n < valueStart {
		c.tb.Fatalf("header %x does not fit its body %s (read error: %v)", header, Abbreviate(string(body[:n])), err)
	}
	return Packet{
		Opcode: header[1],
		Status: binary.BigEndian.Uint16(header[6:]),
		Opaque: binary.BigEndian.Uint32(header[12:]),
		CAS:    binary.BigEndian.Uint64(header[16:]),
		Extras: string(body[:keyStart]),
		Key:    string(body[keyStart:valueStart]),
		Value:  string(body[valueStart:]),
	}
}

// Call sends request and returns its response, which must have the given status.
func (c *Conn) Call(request Packet, status uint16) Packet {
	c.tb.Helper()
	c.Send(request.Wire())
	got := c.Packet()
	if got.Opcode != request.Opcode || got.Opaque != request.Opaque || got.Status != status {
		c.tb.Fatalf("sent %v\n got %v\nwant status %#02x", request, got, status)
	}
	return got
}
