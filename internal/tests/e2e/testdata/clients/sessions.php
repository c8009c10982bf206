<?php
function check($got, $want) {
    if ($got !== $want) {
        throw new Exception(var_export($got, true) . ' is not ' . var_export($want, true));
    }
}

[, $host, $port, $dialect] = $argv;
$login = array_slice($argv, 4);
$mc = new Memcached();
$mc->setOption(Memcached::OPT_BINARY_PROTOCOL, $dialect === 'binary');
$mc->setOption(Memcached::OPT_TCP_NODELAY, true);
if ($login) {
    $mc->setSaslAuthData(...$login);
    ini_set('memcached.sess_sasl_username', $login[0]);
    ini_set('memcached.sess_sasl_password', $login[1]);
}
$mc->addServer($host, (int) $port);

ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', "$host:$port");
ini_set('memcached.sess_binary_protocol', $dialect === 'binary' ? '1' : '0');
ini_set('memcached.sess_prefix', 'session.');
foreach ([0, 1, 2] as $visits) {
    session_id('visitor');
    check(session_start(), true);
    check($_SESSION['visits'] ?? 0, $visits);
    check($mc->add('session.lock.visitor', 1), false);
    $_SESSION['visits'] = $visits + 1;
    check(session_write_close(), true);
}
check($mc->get('session.visitor'), 'visits|i:3;');
check(session_start(), true);
check(session_destroy(), true);
check($mc->get('session.visitor'), false);

$rows = ['a' => ['id' => 1], 'b' => str_repeat('text', 10000), 'n' => 40];
check($mc->setMulti($rows), true);
check($mc->getMulti(['a', 'missing', 'b', 'n']), $rows);
check($mc->increment('n', 2), 42);
$token = $mc->get('n', null, Memcached::GET_EXTENDED)['cas'];
check($mc->cas($token, 'n', 1), true);
check($mc->cas($token, 'n', 2), false);
check($mc->touch('n', 100), true);
check($mc->set('done', 1), true);
