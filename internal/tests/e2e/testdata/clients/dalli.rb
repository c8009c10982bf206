require 'dalli'

def check(got, want)
  raise "#{got.inspect} is not #{want.inspect}" unless got == want
end

host, port, _dialect, username, password = ARGV
mc = Dalli::Client.new("#{host}:#{port}", username: username, password: password, socket_timeout: 20)
rows = (0...100).to_h { |i| ["row:#{i}", { id: i, text: 'é' * i * 50 }] }
mc.multi { rows.each { |key, row| mc.set(key, row) } }
check mc.get_multi(*rows.keys, 'missing'), rows

check mc.fetch('k') { 'computed' }, 'computed'
check mc.fetch('k') { 'again' }, 'computed'
check mc.add('k', 'other'), false
mc.cas('k', &:upcase)
check mc.gat('k', 100), 'COMPUTED'
check mc.touch('k', 100), true
mc.delete('k')
check mc.get('k'), nil
check mc.incr('n', 5, 0, 40), 40
check mc.incr('n', 5), 45
check mc.decr('n', 3), 42
check mc.stats.values.first.key?('pid'), true
mc.set('done', 1)
