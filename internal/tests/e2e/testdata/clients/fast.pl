use strict;
use warnings;
use Cache::Memcached::Fast;
use Test::More;

my $mc = Cache::Memcached::Fast->new({servers => ["$ARGV[0]:$ARGV[1]"], connect_timeout => 20, io_timeout => 20});
my %rows = map { ("row:$_" => {id => $_, text => 'x' x ($_ * 50)}) } 0 .. 99;
$mc->set_multi(map { [$_, $rows{$_}] } keys %rows);
is_deeply $mc->get_multi(keys %rows, 'missing'), \%rows;

ok $mc->add('k', 'b');
ok !$mc->add('k', 'x');
ok $mc->append('k', 'c');
ok $mc->prepend('k', 'a');
my ($token, $value) = @{$mc->gets('k')};
is $value, 'abc';
ok $mc->cas('k', $token, 40);
ok !$mc->cas('k', $token, 0);
is $mc->incr('k', 5), 45;
is $mc->decr('k', 3), 42;
is $mc->gat(100, 'k'), 42;
ok $mc->delete('k');
like((values %{$mc->server_versions})[0], qr/^1\.6\.\d+$/);
ok $mc->set('done', 1);
done_testing;
